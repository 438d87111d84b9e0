package certs

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	bucketName = "rollcall-certificates"
	// storageVersion is the first byte of every value.
	storageVersion = 1
	filePrefix     = "file."
	lockPrefix     = "lock."

	// lockLease is how long a lock outlives a node that died holding it.
	lockLease = 30 * time.Second
	// A lock is renewed beatsPerLease times a lease, and looked at pollsPerLease times.
	beatsPerLease = 6
	pollsPerLease = 30
)

type openBucket = func(ctx context.Context, name, description string) (jetstream.KeyValue, error)

// storage is a [certmagic.Storage] in a NATS bucket.
type storage struct {
	open  openBucket
	lease time.Duration

	mu   sync.Mutex
	held map[string]func(context.Context) error // releases a lock
}

func newStorage(open openBucket, lease time.Duration) *storage {
	return &storage{open: open, lease: lease, held: map[string]func(context.Context) error{}}
}

func (s *storage) String() string { return "NATS bucket " + bucketName }

func (s *storage) bucket(ctx context.Context) (jetstream.KeyValue, error) {
	return s.open(ctx, bucketName, "ACME accounts, certificates, challenges and locks")
}

// encode is needed because a bucket's keys allow few characters.
func encode(prefix, name string) string {
	return prefix + base64.RawURLEncoding.EncodeToString([]byte(name))
}

func (s *storage) Store(ctx context.Context, key string, value []byte) error {
	kv, err := s.bucket(ctx)
	if err == nil {
		_, err = kv.Put(ctx, encode(filePrefix, key), append([]byte{storageVersion}, value...))
	}
	return err
}

func (s *storage) entry(ctx context.Context, key string) (jetstream.KeyValueEntry, error) {
	kv, err := s.bucket(ctx)
	if err != nil {
		return nil, err
	}
	entry, err := kv.Get(ctx, encode(filePrefix, key))
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return nil, fs.ErrNotExist
	}
	return entry, err
}

func (s *storage) Load(ctx context.Context, key string) ([]byte, error) {
	entry, err := s.entry(ctx, key)
	if err != nil {
		return nil, err
	}
	if value := entry.Value(); len(value) > 0 && value[0] == storageVersion {
		return value[1:], nil
	}
	return nil, fmt.Errorf("%s in %s is not in format %d, the newest that this release reads: upgrade Rollcall", key, s, storageVersion)
}

func (s *storage) Exists(ctx context.Context, key string) bool {
	_, err := s.Stat(ctx, key)
	return err == nil
}

func (s *storage) Stat(ctx context.Context, key string) (certmagic.KeyInfo, error) {
	entry, err := s.entry(ctx, key)
	if err == nil {
		return certmagic.KeyInfo{Key: key, Modified: entry.Created(), Size: int64(len(entry.Value()) - 1), IsTerminal: true}, nil
	}
	if errors.Is(err, fs.ErrNotExist) {
		_, err = s.List(ctx, key, false)
	}
	return certmagic.KeyInfo{Key: key}, err
}

// List treats keys as the paths of files, as certmagic expects.
func (s *storage) List(ctx context.Context, path string, recursive bool) ([]string, error) {
	kv, err := s.bucket(ctx)
	if err != nil {
		return nil, err
	}
	keys, err := kv.Keys(ctx)
	if err != nil && !errors.Is(err, jetstream.ErrNoKeysFound) {
		return nil, err
	}
	folder := strings.TrimPrefix(strings.TrimSuffix(path, "/")+"/", "/")
	var found []string
	for _, key := range keys {
		encoded, isFile := strings.CutPrefix(key, filePrefix)
		name, err := base64.RawURLEncoding.DecodeString(encoded)
		if rest, under := strings.CutPrefix(string(name), folder); isFile && under && err == nil {
			if !recursive {
				rest, _, _ = strings.Cut(rest, "/")
			}
			found = append(found, folder+rest)
		}
	}
	if len(found) == 0 {
		return nil, fs.ErrNotExist
	}
	slices.Sort(found)
	return slices.Compact(found), nil
}

// Delete removes a key and all that is under it.
func (s *storage) Delete(ctx context.Context, key string) error {
	under, err := s.List(ctx, key, true)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	kv, err := s.bucket(ctx)
	if err != nil {
		return err
	}
	for _, name := range append(under, key) {
		err = errors.Join(err, kv.Delete(ctx, encode(filePrefix, name)))
	}
	return err
}

// Lock waits for a lock. Its holder keeps rewriting it, and one that a waiter has
// seen unchanged for a whole lease is taken over, so no clocks need agree.
func (s *storage) Lock(ctx context.Context, name string) error {
	kv, err := s.bucket(ctx)
	if err != nil {
		return err
	}
	key := encode(lockPrefix, name)
	var seen uint64
	var since time.Time
	for {
		var revision uint64
		entry, err := kv.Get(ctx, key)
		switch {
		case errors.Is(err, jetstream.ErrKeyNotFound):
			revision, err = kv.Create(ctx, key, []byte{storageVersion})
		case err != nil:
		case entry.Revision() != seen:
			seen, since = entry.Revision(), time.Now()
		case time.Since(since) > s.lease:
			revision, err = kv.Update(ctx, key, []byte{storageVersion}, seen)
		}
		if err != nil && !errors.Is(err, jetstream.ErrKeyExists) {
			return err
		}
		if err == nil && revision != 0 {
			s.renewLock(kv, key, revision)
			return nil
		}
		select {
		case <-time.After(s.lease / pollsPerLease):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// renewLock renews a lock until it is released. Each write names the revision before
// it, so a node that was cut off cannot disturb the one that took over.
func (s *storage) renewLock(kv jetstream.KeyValue, key string, revision uint64) {
	stop, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			select {
			case <-stop:
				return
			case <-time.After(s.lease / beatsPerLease):
			}
			if next, err := kv.Update(context.Background(), key, []byte{storageVersion}, revision); err == nil {
				revision = next
			}
		}
	}()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held[key] = func(ctx context.Context) error {
		close(stop)
		<-done
		return kv.Delete(ctx, key, jetstream.LastRevision(revision))
	}
}

func (s *storage) Unlock(ctx context.Context, name string) error {
	key := encode(lockPrefix, name)
	s.mu.Lock()
	release := s.held[key]
	delete(s.held, key)
	s.mu.Unlock()
	if release == nil {
		return fmt.Errorf("the lock %s is not held", name)
	}
	return release(context.WithoutCancel(ctx))
}
