package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// gatherQuiet is how long after one node's answer another's is waited for.
// Nobody knows how many nodes there are.
const gatherQuiet = 200 * time.Millisecond

// bucketPrefix makes a bucket's name that of the stream behind it.
const bucketPrefix = "KV_"

// ErrAway means that there is no link to NATS at the moment.
var ErrAway = errors.New("not connected to NATS")

// Bucket opens a key-value bucket that all nodes share, and makes it if it is
// missing.
func (b *Bus) Bucket(ctx context.Context, name, description string) (jetstream.KeyValue, error) {
	if !b.conn.IsConnected() {
		return nil, errors.Join(ErrAway, b.conn.LastError())
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	var bucket jetstream.KeyValue
	err := b.prepareBucket(ctx, name, description)
	if err == nil {
		bucket, err = b.js.KeyValue(ctx, name)
	}
	if err != nil {
		return nil, fmt.Errorf("opening NATS bucket %s: %w", name, err)
	}
	return bucket, nil
}

func (b *Bus) prepareBucket(ctx context.Context, name, description string) error {
	stream, err := b.js.Stream(ctx, bucketPrefix+name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		_, err = b.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{
			Bucket: name, Description: description, Storage: jetstream.FileStorage, Replicas: max(b.cfg.Replicas, 1),
		})
		if err == nil || errors.Is(err, jetstream.ErrBucketExists) {
			stream, err = b.js.Stream(ctx, bucketPrefix+name)
		}
	}
	if err == nil && stream.CachedInfo().Config.AllowDirect {
		// A direct read goes to any replica, and one that lags would disown a probe
		// that has just joined at another node.
		cfg := stream.CachedInfo().Config
		cfg.AllowDirect = false
		stream, err = b.js.UpdateStream(ctx, cfg)
	}
	if err == nil {
		b.enlarge(ctx, stream, 0)
	}
	return err
}

// Answer replies to each [Bus.Ask] or [Bus.Gather] on a subject until stop is
// called. It holds across reconnections, and may be called while NATS is away.
func (b *Bus) Answer(subject string, answer func(question []byte) []byte) (stop func(), err error) {
	sub, err := b.conn.Subscribe(subject, func(msg *nats.Msg) {
		_ = msg.Respond(answer(msg.Data)) // the asker has a time-out
	})
	if err != nil {
		return nil, fmt.Errorf("subscribing to %s: %w", subject, err)
	}
	return func() { _ = sub.Unsubscribe() }, nil
}

// Ask puts a question to the one node that answers on a subject.
func (b *Bus) Ask(ctx context.Context, subject string, question []byte) ([]byte, error) {
	reply, err := b.conn.RequestWithContext(ctx, subject, question)
	if err != nil {
		return nil, fmt.Errorf("asking on %s: %w", subject, err)
	}
	return reply.Data, nil
}

// Gather puts a question to every node that answers on a subject, and returns
// their answers. A node that is cut off misses it.
func (b *Bus) Gather(ctx context.Context, subject string, question []byte) ([][]byte, error) {
	sub, err := b.conn.SubscribeSync(b.conn.NewInbox())
	if err == nil {
		defer func() { _ = sub.Unsubscribe() }()
		err = b.conn.PublishRequest(subject, sub.Subject, question)
	}
	if err != nil {
		return nil, fmt.Errorf("asking on %s: %w", subject, err)
	}
	var answers [][]byte
	for wait := requestTimeout; ; wait = gatherQuiet {
		next, cancel := context.WithTimeout(ctx, wait)
		msg, err := sub.NextMsgWithContext(next)
		cancel()
		switch {
		case err == nil:
			answers = append(answers, msg.Data)
		case errors.Is(err, nats.ErrNoResponders), len(answers) > 0 && ctx.Err() == nil:
			return answers, nil
		default:
			return nil, fmt.Errorf("waiting for an answer on %s: %w", subject, err)
		}
	}
}
