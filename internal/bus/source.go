package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/event"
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

	causeHeader = "Rollcall-Cause"
)

// Fetch implements [event.Source]. Every collector shares one consumer.
func (b *Bus) Fetch(ctx context.Context, maxBytes int, wait time.Duration) ([]event.Delivery, error) {
	consumer, err := b.openConsumer(ctx)
	if err != nil {
		return nil, err
	}
	msgs, err := consumer.FetchBytes(max(maxBytes, minFetchBytes), jetstream.FetchMaxWait(wait))
	var deliveries []event.Delivery
	if err == nil {
		deliveries, err = b.receive(ctx, msgs)
	}
	if err != nil && len(deliveries) == 0 {
		b.forgetConsumer()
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

func (b *Bus) openConsumer(ctx context.Context) (jetstream.Consumer, error) {
	b.consumerMu.Lock()
	defer b.consumerMu.Unlock()
	if b.consumer != nil {
		return b.consumer, nil
	}
	if !b.conn.IsConnected() {
		return nil, errors.New("not connected to NATS")
	}
	stream, err := b.eventStream(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	b.replicate(ctx, eventStreamName)
	consumer, err := stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:       consumerName,
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       ackWait,
		MaxAckPending: maxAckPending,
	})
	if err != nil {
		return nil, fmt.Errorf("opening the NATS consumer: %w", err)
	}
	if err := b.requeueReadable(ctx); err != nil {
		b.cfg.Log.Warn("could not look through the batches that were set aside", "error", err)
	}
	b.consumer = consumer
	return consumer, nil
}

func (b *Bus) forgetConsumer() {
	b.consumerMu.Lock()
	defer b.consumerMu.Unlock()
	b.consumer = nil
}

// requeueReadable gives back the batches that an older collector set aside
// during an upgrade.
func (b *Bus) requeueReadable(ctx context.Context) error {
	stream, err := b.asideStream(ctx)
	if err != nil {
		return err
	}
	b.replicate(ctx, asideStreamName)
	for seq := uint64(1); ; {
		msg, err := stream.GetMsg(ctx, seq, jetstream.WithGetMsgSubject(asideSubject))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		seq = msg.Sequence + 1
		if _, err := event.Decode(msg.Data); err != nil {
			continue
		}
		if err := b.Publish(ctx, msg.Data); err != nil {
			return err
		}
		if err := stream.DeleteMsg(ctx, msg.Sequence); err != nil {
			return err
		}
	}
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
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if _, err := d.bus.asideStream(ctx); err != nil {
		return err
	}
	aside := &nats.Msg{Subject: asideSubject, Data: d.msg.Data(), Header: nats.Header{}}
	aside.Header.Set(causeHeader, strconv.QuoteToASCII(cause.Error()))
	if _, err := d.bus.js.PublishMsg(ctx, aside); err != nil {
		return fmt.Errorf("setting a batch aside in NATS stream %s: %w", asideStreamName, err)
	}
	return d.msg.Ack()
}
