package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

const (
	causeHeader = "Rollcall-Cause"

	// requeueInterval is how long a readable batch stays aside.
	requeueInterval = 5 * time.Second
	// requeueTurn keeps a large number of them from holding up new batches.
	requeueTurn = time.Second
)

func (b *Bus) setAside(ctx context.Context, batch []byte, cause error) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if _, err := b.asideStream(ctx); err != nil {
		return err
	}
	aside := &nats.Msg{Subject: asideSubject, Data: batch, Header: nats.Header{}}
	aside.Header.Set(causeHeader, strconv.QuoteToASCII(cause.Error()))
	if _, err := b.js.PublishMsg(ctx, aside); err != nil {
		return fmt.Errorf("setting a batch aside in NATS stream %s: %w", asideStreamName, err)
	}
	return nil
}

// requeueWhenDue gives back the batches that this release can read. During an
// upgrade, older collectors go on setting them aside for as long as they run.
func (b *Bus) requeueWhenDue(ctx context.Context, r *reader) {
	if time.Now().Before(r.requeueAt) {
		return
	}
	more, err := b.requeue(ctx, r)
	if !more {
		r.requeueAt = time.Now().Add(requeueInterval)
	}
	if err != nil && ctx.Err() == nil {
		b.requeueWarning.Do(func() {
			b.cfg.Log.Warn("cannot look through the batches that were set aside; trying again", "error", err)
		})
	}
}

func (b *Bus) requeue(ctx context.Context, r *reader) (more bool, _ error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	stream, err := b.asideStream(ctx)
	if err != nil {
		return false, err
	}
	if r.requeueAt.IsZero() {
		b.enlarge(ctx, stream, 0)
	}
	for end := time.Now().Add(requeueTurn); time.Now().Before(end); {
		msg, err := stream.GetMsg(ctx, r.asideSeen+1, jetstream.WithGetMsgSubject(asideSubject))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		if _, err := event.Decode(msg.Data); err == nil {
			// One try, because only fetching makes room in a full stream.
			if err := b.publishOnce(ctx, rand.Text(), msg.Data); err != nil {
				return false, err
			}
			if err := stream.DeleteMsg(ctx, msg.Sequence); err != nil {
				return false, err
			}
		}
		r.asideSeen = msg.Sequence
	}
	return true, nil
}
