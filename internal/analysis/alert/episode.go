package alert

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	bucketName     = "rollcall_alerts"
	episodeVersion = 1
	// episodeGap is how long a condition must be absent to end its episode, so that a
	// network near the threshold does not fire again and again.
	episodeGap = 48 * time.Hour
	// renewal is how often an episode that goes on is written down.
	renewal = time.Hour
	// lease outlasts every attempt at one delivery. After it, another node takes
	// over from one that died while sending.
	lease = 2 * time.Minute
	// settleTimeout bounds the write after a delivery, which shutdown must not cut.
	settleTimeout = 3 * time.Second
)

// An episode is one unbroken period of one condition in one network or probe.
type episode struct {
	Version int       `json:"version"`
	Since   time.Time `json:"since"`
	Seen    time.Time `json:"seen"`
	Sent    bool      `json:"sent"`
	// Claimed is when a node began to send it.
	Claimed time.Time `json:"claimed,omitzero"`
}

// sendOnce notes that a condition holds, and calls send unless its episode has been
// sent or another node is sending it. Every write names the revision that it
// replaces, so only one node wins.
func sendOnce(ctx context.Context, bucket jetstream.KeyValue, key string, clock func() time.Time, send func(since time.Time) error) error {
	e, revision, err := load(ctx, bucket, key)
	if err != nil {
		return err
	}
	now := clock().UTC()
	if now.Sub(e.Seen) > episodeGap {
		e = episode{Version: episodeVersion, Since: now.Truncate(time.Second)}
	}
	if e.Sent && now.Sub(e.Seen) < renewal || !e.Sent && now.Sub(e.Claimed) < lease {
		return nil
	}
	if e.Seen = now; !e.Sent {
		e.Claimed = now
	}
	if revision, err = save(ctx, bucket, key, e, revision); errors.Is(err, jetstream.ErrKeyExists) {
		return nil // another node was first
	} else if err != nil || e.Sent {
		return err
	}
	sendErr := send(e.Since)
	e.Sent, e.Claimed = sendErr == nil, time.Time{}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), settleTimeout)
	defer cancel()
	_, err = save(ctx, bucket, key, e, revision)
	return errors.Join(sendErr, err)
}

func load(ctx context.Context, bucket jetstream.KeyValue, key string) (e episode, revision uint64, err error) {
	entry, err := bucket.Get(ctx, key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return e, 0, nil
	} else if err != nil {
		return e, 0, err
	}
	err = json.Unmarshal(entry.Value(), &e)
	if e.Version > episodeVersion {
		err = fmt.Errorf("its record has format %d, and this release reads up to %d: upgrade Rollcall", e.Version, episodeVersion)
	}
	return e, entry.Revision(), err
}

func save(ctx context.Context, bucket jetstream.KeyValue, key string, e episode, revision uint64) (uint64, error) {
	data, err := json.Marshal(e)
	if err != nil {
		return 0, err
	}
	if revision == 0 {
		return bucket.Create(ctx, key, data)
	}
	return bucket.Update(ctx, key, data, revision)
}
