package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/platform/pause"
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
	// admissions is how many of the events are an [event.Dropped], and admitted
	// is the sum of their counts.
	admissions int
	admitted   uint64
}

// eventsAtRisk is how many events are lost for good if the batch is.
func (b batch) eventsAtRisk() uint64 { return uint64(b.events-b.admissions) + b.admitted }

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
	dropped uint64  // and not yet admitted
	// whole is about when the queue last had no backlog and no loss to admit.
	whole atomic.Pointer[time.Time]
}

func newLogQueue(limit int) *logQueue {
	return &logQueue{limit: cmp.Or(limit, defaultQueueBytes), wake: make(chan struct{}, 1)}
}

// Log implements [event.Logger].
func (b *Bus) Log(e event.Event) { b.LogAll([]event.Event{e}) }

// LogAll logs several events for one turn at the queue's lock.
func (b *Bus) LogAll(events []event.Event) {
	if dropped := b.logged.add(events); dropped > 0 {
		b.metrics.dropped.Add(float64(dropped))
	}
	for _, e := range events {
		b.offerLive(e)
	}
}

// Flush returns once JetStream holds every event logged before the call.
func (b *Bus) Flush(ctx context.Context) error {
	q := b.logged
	target, sent := q.progress()
	for sent < target {
		signal(q.wake)
		if !pause.For(ctx, flushPoll) {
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
		if q.caughtUp() {
			q.whole.Store(new(b.cfg.Now()))
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-q.wake:
		}
		for next, ok := q.oldest(true); ok; next, ok = q.oldest(false) {
			err := b.intake().Publish(ctx, next.data)
			switch {
			case err == nil:
				b.metrics.published.Add(float64(next.events - next.admissions))
			case ctx.Err() != nil:
				return
			default:
				b.metrics.dropped.Add(float64(next.events - next.admissions))
				b.cfg.Log.Error("dropped a batch that NATS will never take", "events", next.events, "error", err)
			}
			q.removeOldest(err != nil, b.admission)
		}
	}
}

func (q *logQueue) add(events []event.Event) (dropped int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range events {
		if q.bytes >= q.limit {
			dropped++
		} else {
			q.append(e)
		}
	}
	q.dropped += uint64(dropped)
	return dropped
}

func (q *logQueue) append(e event.Event) {
	before := len(q.open.data)
	q.open.data = event.Append(q.open.data, e)
	q.open.events++
	q.bytes += len(q.open.data) - before
	q.in++
	if len(q.open.data) >= maxBatchBytes {
		q.seal()
		signal(q.wake)
	}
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

// admission gets its id once, so that publishing it again adds nothing.
func (b *Bus) admission(dropped uint64) event.Event {
	since := cmp.Or(b.logged.whole.Load(), new(time.Time))
	return &event.Dropped{ID: rand.Uint64(), Time: b.cfg.Now(), Node: b.cfg.Node, Events: dropped, Since: *since}
}

func (q *logQueue) caughtUp() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.sealed) == 0 && q.dropped == 0 && q.open.admissions == 0
}

// removeOldest makes room, and so is the time to admit to what was dropped. If
// the batch was itself lost, that waits for one that gets through.
func (q *logQueue) removeOldest(lost bool, admission func(dropped uint64) event.Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	sent := q.sealed[0]
	q.sealed[0] = batch{}
	q.sealed = q.sealed[1:]
	q.spare = sent.data[:0]
	q.bytes -= len(sent.data)
	q.out += uint64(sent.events)
	if lost {
		q.dropped += sent.eventsAtRisk()
	} else if q.dropped > 0 {
		q.open.admissions++
		q.open.admitted += q.dropped
		q.append(admission(q.dropped))
		q.dropped = 0
	}
}

// admitUnsent counts what a stopping process takes with it. The stream is most
// likely full, so the count is set aside, to be put back when there is room.
func (b *Bus) admitUnsent(ctx context.Context) error {
	unsent := b.logged.unsent()
	if unsent == 0 || !b.intake().conn.IsConnected() {
		return nil
	}
	return b.intake().setAside(ctx, event.Append(nil, b.admission(unsent)), errors.New("the stream took no events at shutdown"))
}

func (q *logQueue) unsent() uint64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	n := q.dropped + q.open.eventsAtRisk()
	for _, b := range q.sealed {
		n += b.eventsAtRisk()
	}
	return n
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
