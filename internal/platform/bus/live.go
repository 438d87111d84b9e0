package bus

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// The queries of a /check visit also go out on a plain subject of their own, so
// that the web node that shows them need not read every other visit's. This
// path may lose a query; the stream has them all.
const (
	liveSubjectPrefix = "rollcall.live."
	liveBacklog       = 256
)

type liveQuery struct {
	visit visit.ID
	batch []byte
}

func (b *Bus) offerLive(e event.Event) {
	q, ok := e.(*event.Query)
	if !ok || q.Visit.Source() != visit.Check {
		return
	}
	select {
	case b.live <- liveQuery{q.Visit, event.Append(nil, q)}:
	default:
	}
}

func (b *Bus) sendLive(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case q := <-b.live:
			_ = b.conn.Publish(liveSubjectPrefix+q.visit.String(), q.batch)
		}
	}
}

// Watch returns the queries that any DNS node sees for a [visit.Check] visit
// from now on. The channel is closed when ctx ends.
func (b *Bus) Watch(ctx context.Context, id visit.ID) (<-chan *event.Query, error) {
	msgs := make(chan *nats.Msg, liveBacklog)
	sub, err := b.conn.ChanSubscribe(liveSubjectPrefix+id.String(), msgs)
	if err != nil {
		return nil, fmt.Errorf("subscribing to a visit's queries: %w", err)
	}
	if err := b.conn.FlushTimeout(requestTimeout); err != nil {
		_ = sub.Unsubscribe()
		return nil, fmt.Errorf("subscribing to a visit's queries: %w", err)
	}
	queries := make(chan *event.Query)
	go func() {
		defer close(queries)
		defer func() { _ = sub.Unsubscribe() }()
		for {
			select {
			case <-ctx.Done():
				return
			case msg := <-msgs:
				forwardQueries(ctx, msg.Data, queries)
			}
		}
	}()
	return queries, nil
}

func forwardQueries(ctx context.Context, batch []byte, to chan<- *event.Query) {
	events, _ := event.Decode(batch) // the collector reports what cannot be read
	for _, e := range events {
		if q, ok := e.(*event.Query); ok {
			select {
			case to <- q:
			case <-ctx.Done():
			}
		}
	}
}
