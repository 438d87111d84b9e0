package bus

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rollcall-dns/rollcall/internal/platform/pause"
)

const (
	// forwardWait is the most that an edge adds to an event's journey.
	forwardWait = 200 * time.Millisecond
	// forwardWindow is how many batches travel at once, so that the distance to
	// the centre does not set the pace.
	forwardWindow = 256
	// forwardPause keeps a failing local server from flooding the log.
	forwardPause = time.Second
)

// Edge describes a NATS server on this host that holds events until the centre
// has them. Everything else still goes straight to the centre.
type Edge struct {
	// Options reach the local server.
	Options []nats.Option
	// MaxBytes bounds its stream.
	MaxBytes int64
}

// intake returns the bus whose stream takes this process's events.
func (b *Bus) intake() *Bus {
	if b.local != nil {
		return b.local
	}
	return b
}

func (b *Bus) connectLocal(edge *Edge) (err error) {
	b.local, err = dial(Config{Options: edge.Options, MaxBytes: edge.MaxBytes, Log: b.cfg.Log.With("nats", "local")}, b.metrics)
	if err != nil {
		return fmt.Errorf("the edge's own server: %w", err)
	}
	b.local.private = true
	return nil
}

// forward drains the local stream. A batch leaves it only once the centre has
// acknowledged it, so the worst that a crash or a cut does is to send it twice.
func (b *Bus) forward(ctx context.Context) {
	for ctx.Err() == nil {
		if !b.local.conn.IsConnected() {
			pause.For(ctx, retryPause)
			continue
		}
		if !b.conn.IsConnected() {
			// An edge that is cut off stays ready, so nothing else shows that batches wait.
			if waiting, _ := b.local.Backlog(ctx); waiting > 0 {
				b.metrics.retries.Inc()
			}
			pause.For(ctx, retryPause)
			continue
		}
		deliveries, err := b.local.Fetch(ctx, 0, forwardWait)
		if err != nil && ctx.Err() == nil {
			b.cfg.Log.Warn("cannot read the edge's stream; trying again", "error", err)
			pause.For(ctx, forwardPause)
		}
		var sending sync.WaitGroup
		window := make(chan struct{}, forwardWindow)
		for _, d := range deliveries {
			window <- struct{}{}
			sending.Go(func() {
				defer func() { <-window }()
				// Named by its content, a batch is the same message after a restart.
				sum := sha256.Sum256(d.Batch())
				if err := b.publishAs(ctx, hex.EncodeToString(sum[:16]), d.Batch()); err == nil {
					_ = d.Ack() // if it is lost, the batch comes again
				} else if ctx.Err() == nil {
					b.cfg.Log.Error("the centre refuses a batch, which stays at the edge", "error", err)
				}
			})
		}
		sending.Wait()
	}
}

// awaitForwarded gives the centre until ctx ends to take what the edge holds.
// What is left is on disk for the next start.
func (b *Bus) awaitForwarded(ctx context.Context) {
	for b.conn.IsConnected() {
		if left, err := b.local.Backlog(ctx); err != nil || left == 0 || !pause.For(ctx, retryPause) {
			return
		}
	}
}
