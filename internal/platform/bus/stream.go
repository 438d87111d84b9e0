package bus

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

// DefaultMaxBytes is the stream's bound unless one is set.
const DefaultMaxBytes = 4 << 30

const (
	eventStreamName = "ROLLCALL"
	eventSubject    = "rollcall.events"
	asideStreamName = "ROLLCALL_ASIDE"
	asideSubject    = "rollcall.aside"
	asideMaxBytes   = 256 << 20

	// streamFormat versions the streams' layout. Batches carry their own.
	streamFormat    = 1
	streamFormatKey = "rollcall.format"

	// maxBatchBytes is where a batch is closed. With the largest possible event
	// on top it stays far below NATS's default limit of 1 MiB a message.
	maxBatchBytes = 256 << 10
	// batchOverhang exceeds the logged event that closes a batch, with NATS's framing.
	batchOverhang = 8 << 10
	// duplicateWindow only saves work: a later replay is harmless in the store.
	duplicateWindow = 30 * time.Second
)

func (b *Bus) eventStream(ctx context.Context) (jetstream.Stream, error) {
	return b.ensureStream(ctx, jetstream.StreamConfig{
		Name:        eventStreamName,
		Description: "Rollcall events that ClickHouse does not have yet",
		Subjects:    []string{eventSubject},
		Retention:   jetstream.WorkQueuePolicy,
		MaxBytes:    cmp.Or(b.cfg.MaxBytes, DefaultMaxBytes),
	})
}

func (b *Bus) asideStream(ctx context.Context) (jetstream.Stream, error) {
	return b.ensureStream(ctx, jetstream.StreamConfig{
		Name:        asideStreamName,
		Description: "Batches that Rollcall could not decode or pass on",
		Subjects:    []string{asideSubject},
		MaxBytes:    asideMaxBytes,
	})
}

// ensureStream makes a stream that is missing, and leaves alone one that is
// there: nodes whose settings differ must not undo each other.
func (b *Bus) ensureStream(ctx context.Context, cfg jetstream.StreamConfig) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	stream, err := b.js.Stream(ctx, cfg.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		cfg.Storage = jetstream.FileStorage
		// A full stream refuses new events rather than forgetting ones that it
		// has acknowledged.
		cfg.Discard = jetstream.DiscardNew
		cfg.Replicas = max(b.cfg.Replicas, 1)
		cfg.Duplicates = duplicateWindow
		cfg.Metadata = map[string]string{streamFormatKey: strconv.Itoa(streamFormat)}
		stream, err = b.js.CreateStream(ctx, cfg)
	}
	if err != nil {
		return nil, fmt.Errorf("opening NATS stream %s: %w", cfg.Name, err)
	}
	if format, _ := strconv.Atoi(stream.CachedInfo().Config.Metadata[streamFormatKey]); format > streamFormat {
		return nil, fmt.Errorf("NATS stream %s has format %d, and this release reads up to %d: upgrade Rollcall", cfg.Name, format, streamFormat)
	}
	if found := stream.CachedInfo().Config; b.private && found.MaxBytes != cfg.MaxBytes {
		// An edge's stream has one owner, whose setting holds. Shrinking it below
		// what it holds would discard events, so that waits.
		if int64(stream.CachedInfo().State.Bytes) < cfg.MaxBytes/2 || cfg.MaxBytes > found.MaxBytes {
			found.MaxBytes = cfg.MaxBytes
			return b.js.UpdateStream(ctx, found)
		}
	}
	return stream, nil
}

// prepare opens the stream of events for this node to use.
func (b *Bus) prepare(ctx context.Context) (jetstream.Stream, error) {
	stream, err := b.eventStream(ctx)
	if err == nil {
		b.enlarge(ctx, stream, b.cfg.MaxBytes)
		b.prepared.Store(true)
	}
	return stream, err
}

// enlarge gives a stream as many replicas as this node is set to, and room for
// maxBytes. It lowers neither, so nodes cannot undo each other.
func (b *Bus) enlarge(ctx context.Context, stream jetstream.Stream, maxBytes int64) {
	found := stream.CachedInfo().Config
	cfg := found
	cfg.Replicas = max(cfg.Replicas, b.cfg.Replicas)
	if cfg.MaxBytes > 0 { // else it has no limit
		cfg.MaxBytes = max(cfg.MaxBytes, maxBytes)
	}
	if cfg.Replicas == found.Replicas && cfg.MaxBytes == found.MaxBytes {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if _, err := b.js.UpdateStream(ctx, cfg); err != nil {
		b.cfg.Log.Warn("cannot enlarge a NATS stream", "stream", cfg.Name, "replicas", cfg.Replicas, "bytes", cfg.MaxBytes, "error", err)
	}
}

// Publish returns nil once JetStream holds the batch. It tries until ctx ends.
func (b *Bus) Publish(ctx context.Context, batch []byte) error {
	return b.publishAs(ctx, rand.Text(), batch)
}

func (b *Bus) publishAs(ctx context.Context, id string, batch []byte) error {
	for {
		err := b.publishOnce(ctx, id, batch)
		if err == nil {
			return nil
		}
		b.metrics.retries.Inc()
		if !errors.Is(err, nats.ErrDisconnected) && !errors.Is(err, context.Canceled) {
			b.publishWarning.Do(func() { b.cfg.Log.Warn("NATS did not take a batch of events", "error", err) })
		}
		if errors.Is(err, nats.ErrMaxPayload) || !pause.For(ctx, retryPause) {
			return fmt.Errorf("publishing to NATS: %w", err)
		}
	}
}

func (b *Bus) publishOnce(ctx context.Context, id string, batch []byte) error {
	if !b.conn.IsConnected() {
		return nats.ErrDisconnected
	}
	if !b.prepared.Load() {
		if _, err := b.prepare(ctx); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	_, err := b.js.Publish(ctx, eventSubject, batch, jetstream.WithMsgID(id), jetstream.WithRetryAttempts(0))
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		if _, err := b.eventStream(ctx); err != nil {
			return err
		}
	}
	return err
}
