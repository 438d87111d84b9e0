// Package fleet is the registry of probes and of invitations to become one. It
// lives in NATS, so every web node and the command line see the same fleet.
package fleet

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
)

const (
	bucketName = "ROLLCALL_FLEET"
	// format is the version of the records that this code writes, and the newest
	// it reads.
	format = 1
	// storeTimeout bounds one use of the bucket. It covers a leader election and
	// a crowd that joins on one invitation.
	storeTimeout = 10 * time.Second
)

// errMissing means that the bucket has no such key.
var errMissing = errors.New("no such record")

// Config is what a [Registry] needs.
type Config struct {
	Bus *bus.Bus
	// Now defaults to [time.Now].
	Now func() time.Time
}

// Registry is safe for concurrent use, within a process and between them.
type Registry struct {
	bus    *bus.Bus
	now    func() time.Time
	opened atomic.Pointer[jetstream.KeyValue]
}

// New returns a registry that reaches NATS when it is first used.
func New(cfg Config) *Registry {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	return &Registry{bus: cfg.Bus, now: func() time.Time { return cfg.Now().UTC().Truncate(time.Second) }}
}

// withBucket opens the bucket again after a failure, since NATS may have lost it.
func (r *Registry) withBucket(ctx context.Context, use func(context.Context, jetstream.KeyValue) error) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	bucket := r.opened.Load()
	if bucket == nil {
		opened, err := r.bus.Bucket(ctx, bucketName, "Rollcall's probes and invitations")
		if err != nil {
			return err
		}
		bucket = &opened
		r.opened.Store(bucket)
	}
	err := use(ctx, *bucket)
	if refusal := Refusal(""); err != nil && !errors.Is(err, errMissing) && !errors.As(err, &refusal) {
		r.opened.Store(nil)
	}
	return err
}

// Refusal is an error that is the caller's doing, and that it may be shown.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// envelope is the stored form of every record.
type envelope[T any] struct {
	Format int `json:"format"`
	Record T   `json:"record"`
}

func decode[T any](entry jetstream.KeyValueEntry) (T, error) {
	var e envelope[T]
	err := json.Unmarshal(entry.Value(), &e)
	if e.Format > format {
		err = fmt.Errorf("it has format %d, and this release reads up to %d: upgrade Rollcall", e.Format, format)
	}
	if err != nil {
		err = fmt.Errorf("reading %s from the fleet's registry: %w", entry.Key(), err)
	}
	return e.Record, err
}

// read returns revision 0 for a key that is missing.
func read[T any](ctx context.Context, bucket jetstream.KeyValue, key string) (record T, revision uint64, err error) {
	entry, err := bucket.Get(ctx, key)
	if errors.Is(err, jetstream.ErrKeyNotFound) || errors.Is(err, jetstream.ErrInvalidKey) {
		return record, 0, nil
	} else if err != nil {
		return record, 0, fmt.Errorf("reading the fleet's registry: %w", err)
	}
	record, err = decode[T](entry)
	return record, entry.Revision(), err
}

func get[T any](ctx context.Context, r *Registry, key string) (record T, err error) {
	err = r.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) (err error) {
		var revision uint64
		if record, revision, err = read[T](ctx, bucket, key); err == nil && revision == 0 {
			return errMissing
		}
		return err
	})
	return record, err
}

// update changes a record atomically: if another writer came between, it reads
// the record again and repeats the change.
func update[T any](ctx context.Context, r *Registry, key string, change func(record *T, exists bool) error) (record T, err error) {
	err = r.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) error {
		for {
			found, revision, err := read[T](ctx, bucket, key)
			if err != nil {
				return err
			}
			if err := change(&found, revision != 0); err != nil {
				return err
			}
			data, err := json.Marshal(envelope[T]{format, found})
			if err != nil {
				return err
			}
			if _, err = bucket.Update(ctx, key, data, revision); err == nil {
				record = found
				return nil
			} else if !lostRace(err) {
				return fmt.Errorf("writing to the fleet's registry: %w", err)
			}
		}
	})
	return record, err
}

// codeWriteInFlight is how a replicated stream says that another write to the
// key is under way.
const codeWriteInFlight = 10164

func lostRace(err error) bool {
	var api *jetstream.APIError
	return errors.As(err, &api) && (api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || api.ErrorCode == codeWriteInFlight)
}

func list[T any](ctx context.Context, r *Registry, prefix string) ([]T, error) {
	byKey := map[string]T{} // a record that changes meanwhile may come twice
	err := r.withBucket(ctx, func(ctx context.Context, bucket jetstream.KeyValue) error {
		watcher, err := bucket.Watch(ctx, prefix+"*", jetstream.IgnoreDeletes())
		if err != nil {
			return err
		}
		defer func() {
			_ = watcher.Stop()
			go discard(watcher.Updates())
		}()
		for entry := range watcher.Updates() {
			if entry == nil { // the end of what is stored
				return nil
			}
			if byKey[entry.Key()], err = decode[T](entry); err != nil {
				return err
			}
		}
		return errors.Join(errors.New("NATS stopped answering"), ctx.Err())
	})
	if err != nil {
		return nil, fmt.Errorf("listing each %s: %w", strings.TrimSuffix(prefix, "."), err)
	}
	records := make([]T, 0, len(byKey))
	for _, record := range byKey {
		records = append(records, record)
	}
	return records, nil
}

// discard frees a stopped watcher that is still trying to hand over an entry.
func discard(entries <-chan jetstream.KeyValueEntry) {
	for open := true; open; {
		_, open = <-entries
	}
}

// digest is all that is stored of a secret. The secrets are random and long, so
// a slow hash would add nothing.
func digest(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}
