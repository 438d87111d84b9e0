// Package bus carries events from the roles that see them to the collector,
// through NATS JetStream.
package bus

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"
)

const (
	// requestTimeout bounds one exchange with JetStream, after which it is
	// tried again. It covers a leader election.
	requestTimeout = 3 * time.Second
	// retryPause keeps a refusing server from being asked in a tight loop.
	retryPause = 100 * time.Millisecond
	// warningInterval keeps an outage from flooding the log.
	warningInterval = 30 * time.Second
)

// Config says how to reach NATS and what to ask of it.
type Config struct {
	// URL lists servers, separated by commas.
	URL string
	// Options add credentials, TLS or a dialer.
	Options []nats.Option
	// Replicas is how many servers hold each event. Zero means one.
	Replicas int
	// MaxBytes bounds the stream. Zero means [DefaultMaxBytes].
	MaxBytes int64
	// Edge, if set, keeps events on this host until the servers have them.
	Edge *Edge
	// QueueBytes bounds the logged events that wait in memory while NATS is
	// away. Zero means 32 MiB.
	QueueBytes int
	// Node names this process when it says that it dropped events. It defaults to
	// the host's name.
	Node string
	// Now dates those admissions, and defaults to [time.Now].
	Now func() time.Time

	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Bus is one process's link to NATS. It is an [event.Sink] and an
// [event.Source].
type Bus struct {
	cfg     Config
	conn    *nats.Conn
	js      jetstream.JetStream
	metrics metrics

	// local is an edge's link to its own server, on which private is set.
	local   *Bus
	private bool

	logged *logQueue
	stored *storeQueue
	live   chan liveQuery

	// prepared is set once the stream is known to exist, and to have this node's limits.
	prepared atomic.Bool

	readerMu sync.Mutex
	reader   *reader

	publishWarning, requeueWarning rate.Sometimes

	stop    context.CancelFunc
	senders sync.WaitGroup
}

// Connect tries each server once. It succeeds even if none is up, and then keeps
// trying for ever: the DNS role must answer without NATS. Call [Bus.Close] when done.
func Connect(cfg Config) (*Bus, error) {
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Node == "" {
		cfg.Node, _ = os.Hostname() // a loss without a name still counts
	}
	b, err := dial(cfg, newMetrics(cfg.Metrics))
	if err != nil {
		return nil, err
	}
	if cfg.Edge != nil {
		if err := b.connectLocal(cfg.Edge); err != nil {
			b.conn.Close()
			return nil, err
		}
	}
	b.live = make(chan liveQuery, liveBacklog)
	b.logged, b.stored = newLogQueue(cfg.QueueBytes), newStoreQueue()

	ctx, stop := context.WithCancel(context.Background())
	b.stop = stop
	b.senders.Go(func() { b.sendLogged(ctx) })
	b.senders.Go(func() { b.sendStored(ctx) })
	b.senders.Go(func() { b.sendLive(ctx) })
	if b.local != nil {
		b.senders.Go(func() { b.forward(ctx) })
	}
	return b, nil
}

// Ready returns nil if an event published now would be held.
func (b *Bus) Ready(ctx context.Context) error {
	if b.local != nil {
		return b.local.Ready(ctx)
	}
	if !b.conn.IsConnected() {
		return errors.Join(ErrAway, b.conn.LastError())
	}
	stream, err := b.eventStream(ctx)
	if err != nil {
		return err
	}
	if info := stream.CachedInfo(); info.Config.MaxBytes > 0 && int64(info.State.Bytes)+maxBatchBytes+batchOverhang > info.Config.MaxBytes {
		if b.private {
			return errors.New("the edge's stream is full: is the centre in reach?")
		}
		return errors.New("the NATS stream is full: is a collector running?")
	}
	return nil
}

// Close sends what is queued, for as long as ctx allows, and disconnects.
func (b *Bus) Close(ctx context.Context) error {
	err := b.Flush(ctx)
	if err == nil {
		// Emptying the queue may have added a count of dropped events to it.
		err = b.Flush(ctx)
	}
	if b.local != nil {
		b.awaitForwarded(ctx)
		defer b.local.disconnect()
	}
	b.stop()
	b.senders.Wait()
	if err != nil {
		err = errors.Join(err, b.admitUnsent(context.WithoutCancel(ctx)))
	}
	b.disconnect()
	return err
}

func (b *Bus) disconnect() {
	// Acknowledgements are not confirmed; one that is lost costs only a replay.
	_ = b.conn.FlushTimeout(retryPause)
	b.conn.Close()
}
