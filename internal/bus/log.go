package bus

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/event"
)

const (
	defaultQueueBytes = 32 << 20
	// logLinger lets a quiet server's events share a message, and is a small
	// part of the ten seconds that a figure may lag.
	logLinger = 100 * time.Millisecond
	// flushPoll is how often Flush looks at the queue.
	flushPoll = 5 * time.Millisecond
)

type batch struct {
	data   []byte
	events int
}

// logQueue holds logged events until JetStream has them.
type logQueue struct {
	limit int
	wake  chan struct{}

	mu      sync.Mutex
	open    batch
	sealed  []batch // oldest first; the first is being sent
	spare   []byte  // a sent batch's buffer, for the next
	bytes   int     // in open and sealed
	in, out uint64  // events queued and sent, ever
}

func newLogQueue(limit int) *logQueue {
	return &logQueue{limit: cmp.Or(limit, defaultQueueBytes), wake: make(chan struct{}, 1)}
}

// Log implements [event.Logger].
func (b *Bus) Log(e event.Event) {
	if !b.logged.add(e) {
		b.metrics.dropped.Inc()
	}
	b.offerLive(e)
}

// Flush returns once JetStream holds every event logged before the call.
func (b *Bus) Flush(ctx context.Context) error {
	q := b.logged
	target, sent := q.progress()
	for sent < target {
		signal(q.wake)
		if !pause(ctx, flushPoll) {
			return fmt.Errorf("%d logged events have not reached NATS: %w", target-sent, ctx.Err())
		}
		_, sent = q.progress()
	}
	return nil
}

func (b *Bus) sendLogged(ctx context.Context) {
	q := b.logged
	ticker := time.NewTicker(logLinger)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-q.wake:
		}
		for next, ok := q.oldest(true); ok; next, ok = q.oldest(false) {
			switch err := b.Publish(ctx, next.data); {
			case err == nil:
				b.metrics.published.Add(float64(next.events))
			case ctx.Err() != nil:
				return
			default:
				b.metrics.dropped.Add(float64(next.events))
				b.cfg.Log.Error("dropped a batch that NATS will never take", "events", next.events, "error", err)
			}
			q.removeOldest()
		}
	}
}

func (q *logQueue) add(e event.Event) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes >= q.limit {
		return false
	}
	before := len(q.open.data)
	q.open.data = event.Append(q.open.data, e)
	q.open.events++
	q.bytes += len(q.open.data) - before
	q.in++
	if len(q.open.data) >= maxBatchBytes {
		q.seal()
		signal(q.wake)
	}
	return true
}

func (q *logQueue) seal() {
	q.sealed = append(q.sealed, q.open)
	q.open, q.spare = batch{data: q.spare}, nil
}

// oldest returns the next batch to send, which is the unfilled one only if
// partial is set.
func (q *logQueue) oldest(partial bool) (batch, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.sealed) == 0 {
		if !partial || q.open.events == 0 {
			return batch{}, false
		}
		q.seal()
	}
	return q.sealed[0], true
}

func (q *logQueue) removeOldest() {
	q.mu.Lock()
	defer q.mu.Unlock()
	sent := q.sealed[0]
	q.sealed[0] = batch{}
	q.sealed = q.sealed[1:]
	q.spare = sent.data[:0]
	q.bytes -= len(sent.data)
	q.out += uint64(sent.events)
}

func (q *logQueue) progress() (queued, sent uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.in, q.out
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
