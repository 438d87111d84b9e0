package bus

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// storeTimeout is how long a stored event is tried for. It rides out a restart
// of NATS or an election, and a client has given up soon after.
const storeTimeout = 8 * time.Second

// storeGap follows each publish, so that a busy node sends at most 500 messages a
// second: a message costs NATS and the collector far more than an event in it.
const storeGap = 2 * time.Millisecond

var errBacklog = errors.New("too many events are waiting for NATS")

// group is the events whose callers wait for one acknowledgement.
type group struct {
	batch
	done chan struct{}
	err  error // set before done is closed
}

// storeQueue gathers the events that arrive while one publish is under way into
// the next, so the cost of an event falls as the load rises.
type storeQueue struct {
	wake chan struct{}

	mu   sync.Mutex
	next *group
}

func newStoreQueue() *storeQueue { return &storeQueue{wake: make(chan struct{}, 1)} }

// Store implements [event.Sink]. After an error the event may yet be held.
func (b *Bus) Store(ctx context.Context, e event.Event) error {
	g, err := b.stored.add(e)
	if err != nil {
		return err
	}
	select {
	case <-g.done:
		return g.err
	case <-ctx.Done():
		return fmt.Errorf("waiting for NATS: %w", ctx.Err())
	}
}

func (b *Bus) sendStored(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			b.stored.close()
			return
		case <-b.stored.wake:
		}
		g := b.stored.take()
		if g == nil {
			continue
		}
		attempt, cancel := context.WithTimeout(ctx, storeTimeout)
		if g.err = b.intake().Publish(attempt, g.data); g.err == nil {
			b.metrics.published.Add(float64(g.events))
		}
		cancel()
		close(g.done)
		time.Sleep(storeGap)
	}
}

func (q *storeQueue) add(e event.Event) (*group, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.next == nil:
		q.next = &group{done: make(chan struct{})}
	case q.next.err != nil:
		return nil, q.next.err
	case len(q.next.data) >= maxBatchBytes:
		return nil, errBacklog
	}
	q.next.data = event.Append(q.next.data, e)
	q.next.events++
	signal(q.wake)
	return q.next, nil
}

func (q *storeQueue) take() *group {
	q.mu.Lock()
	defer q.mu.Unlock()
	g := q.next
	q.next = nil
	return g
}

// close fails the waiting group, and leaves it in place to fail later callers.
func (q *storeQueue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.next == nil {
		q.next = &group{done: make(chan struct{})}
	}
	q.next.err = errors.New("the link to NATS is closed")
	close(q.next.done)
}
