package bus

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

const (
	consumerName = "collector"
	// ackWait is how long a dead collector's batches wait for another. A live
	// one that needs longer says so, and a needless replay is harmless.
	ackWait = 5 * time.Second
	// maxAckPending must not bind before a fetch's bytes do, even when every
	// batch holds a single report.
	maxAckPending = 100_000
	// minFetchBytes exceeds any message, so a fetch can always make progress.
	minFetchBytes = 2 << 20
)

// reader is what fetching keeps until a fetch fails.
type reader struct {
	consumer jetstream.Consumer
	// asideSeen is how far the batches that were set aside have been looked through.
	asideSeen uint64
	requeueAt time.Time
}

// Fetch implements [event.Source]. Every collector shares one consumer.
func (b *Bus) Fetch(ctx context.Context, maxBytes int, wait time.Duration) ([]event.Delivery, error) {
	consumer, err := b.prepareFetch(ctx)
	if err != nil {
		return nil, err
	}
	msgs, err := consumer.FetchBytes(max(maxBytes, minFetchBytes), jetstream.FetchMaxWait(wait))
	var deliveries []event.Delivery
	if err == nil {
		deliveries, err = b.receive(ctx, msgs)
	}
	if err != nil && len(deliveries) == 0 {
		b.forgetReader()
		return nil, fmt.Errorf("fetching from NATS: %w", err)
	}
	return deliveries, nil
}

// receive gives up when ctx ends. What was on its way then comes again after ackWait.
func (b *Bus) receive(ctx context.Context, msgs jetstream.MessageBatch) (deliveries []event.Delivery, _ error) {
	for {
		select {
		case msg, ok := <-msgs.Messages():
			if !ok {
				return deliveries, msgs.Error()
			}
			deliveries = append(deliveries, delivery{b, msg})
		case <-ctx.Done():
			return deliveries, ctx.Err()
		}
	}
}

// Backlog returns how many batches JetStream holds that the store does not.
func (b *Bus) Backlog(ctx context.Context) (uint64, error) {
	stream, err := b.eventStream(ctx)
	if err != nil {
		return 0, err
	}
	return stream.CachedInfo().State.Msgs, nil
}

// prepareFetch does what is due before a fetch, and returns the consumer to fetch from.
func (b *Bus) prepareFetch(ctx context.Context) (jetstream.Consumer, error) {
	b.readerMu.Lock()
	defer b.readerMu.Unlock()
	if b.reader == nil {
		consumer, err := b.openConsumer(ctx)
		if err != nil {
			return nil, err
		}
		b.reader = &reader{consumer: consumer}
	}
	b.requeueWhenDue(ctx, b.reader)
	return b.reader.consumer, nil
}

func (b *Bus) openConsumer(ctx context.Context) (jetstream.Consumer, error) {
	if !b.conn.IsConnected() {
		return nil, ErrAway
	}
	stream, err := b.prepare(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	consumer, err := stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:       consumerName,
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       ackWait,
		MaxAckPending: maxAckPending,
	})
	if err != nil {
		return nil, fmt.Errorf("opening the NATS consumer: %w", err)
	}
	return consumer, nil
}

func (b *Bus) forgetReader() {
	b.readerMu.Lock()
	defer b.readerMu.Unlock()
	b.reader = nil
}

type delivery struct {
	bus *Bus
	msg jetstream.Msg
}

func (d delivery) Batch() []byte     { return d.msg.Data() }
func (d delivery) Ack() error        { return d.msg.Ack() }
func (d delivery) InProgress() error { return d.msg.InProgress() }

func (d delivery) Published() time.Time {
	meta, err := d.msg.Metadata()
	if err != nil {
		return time.Time{}
	}
	return meta.Timestamp
}

func (d delivery) SetAside(ctx context.Context, cause error) error {
	if err := d.bus.setAside(ctx, d.msg.Data(), cause); err != nil {
		return err
	}
	return d.msg.Ack()
}
