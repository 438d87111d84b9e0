// Package collector moves Rollcall's events from the stream into ClickHouse, and
// acknowledges each batch once the figures include it. Its [Store] opens that
// database and reads the figures back.
package collector

import (
	"context"
	"errors"
	"hash/fnv"
	"log/slog"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/platform/pause"
	"github.com/rollcall-dns/rollcall/internal/store"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/incidents"
)

const (
	// gatherTime sets the pace of inserts: ClickHouse wants about one a second.
	gatherTime = time.Second
	// gatherBytes is about 100,000 events. It bounds memory, and lets a backlog
	// go in inserts that are large enough to be cheap.
	gatherBytes = 16 << 20
	// backlogGatherTime follows a fetch that came back full. More is then waiting,
	// and the last of it should not sit out a whole second.
	backlogGatherTime = 250 * time.Millisecond
	// fullBytes leaves room for the batch that did not fit.
	fullBytes = gatherBytes - 1<<20
	// drainGatherTime is enough to take what the stream already holds.
	drainGatherTime = 100 * time.Millisecond
	// drainTimeout is well inside what service managers allow after SIGTERM.
	drainTimeout = 8 * time.Second
	// writeTimeout ends a write to a server that has stopped answering.
	writeTimeout = 2 * time.Minute
	// progressInterval is well under the stream's wait for an acknowledgement.
	progressInterval = time.Second
	// retryPause is short, so that figures catch up soon after an outage.
	retryPause = time.Second
	// logInterval keeps an outage from flooding the log.
	logInterval = 30 * time.Second
)

// Config is what [New] needs.
type Config struct {
	Source event.Source
	Store  *Store
	// Locate places the resolvers that queries come from. Without it, or where it
	// returns AS 0, they are grouped by /24 or /48.
	Locate func(netip.Addr) (asn uint32, country string)
	// Log defaults to discarding.
	Log *slog.Logger
	// Metrics may be nil.
	Metrics prometheus.Registerer
}

// Collector moves events from a stream to a [Store]. Any number may share both.
type Collector struct {
	source  event.Source
	store   *store.Store
	log     *slog.Logger
	metrics metrics
	locate  func(netip.Addr) (uint32, string)

	// behind is true while fetches come back full.
	behind atomic.Bool

	lagMu     sync.Mutex
	worstLag  time.Duration
	lagStored time.Time

	loggedMu sync.Mutex
	logged   map[string]time.Time
}

// New returns a collector that does nothing until [Collector.Run].
func New(cfg Config) *Collector {
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	return &Collector{
		source: cfg.Source, store: cfg.Store.inner, log: cfg.Log, locate: cfg.Locate,
		metrics: newMetrics(cfg.Metrics), logged: map[string]time.Time{},
	}
}

// Run collects until ctx ends, stores what is then waiting, and returns nil. It
// waits out failures of the stream and the store, and a schema that has yet to
// be migrated. Its only error is [ErrNewerSchema]. Whatever it did not store
// stays in the stream.
func (c *Collector) Run(ctx context.Context) error {
	work, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(drainTimeout, abandon) })()

	var background sync.WaitGroup
	defer background.Wait()
	fresh, stop := context.WithCancel(ctx)
	defer stop()
	background.Go(func() { c.keepFresh(fresh) })

	// During a backlog a second writer keeps ClickHouse busy while we fetch and
	// decode. What it cannot store stays in the stream, and comes back here.
	var second errgroup.Group
	second.SetLimit(1)
	defer func() { _ = second.Wait() }()

	for wait := gatherTime; work.Err() == nil; {
		draining := ctx.Err() != nil
		if draining {
			wait = drainGatherTime
		}
		deliveries, fetchErr := c.source.Fetch(work, gatherBytes, wait)
		size := sizeOf(deliveries)
		c.behind.Store(size >= fullBytes)
		collect := func() error { return c.collect(work, ctx, deliveries) }
		var err error
		if size < fullBytes || draining || !second.TryGo(collect) {
			err = collect()
		}
		if errors.Is(err, ErrNewerSchema) {
			return err
		}
		if err != nil {
			c.log.Warn("stopping with events not stored; they stay in the stream", "error", err)
			break
		}
		// Other nodes may go on publishing, so the stream need never be empty.
		if draining && size < gatherBytes/2 {
			break
		}
		if wait = gatherTime; size >= fullBytes {
			wait = backlogGatherTime
		}
		if fetchErr != nil {
			c.failed("fetch", "cannot fetch events; trying again", fetchErr)
			pause.For(ctx, retryPause)
		}
	}
	return nil
}

func sizeOf(deliveries []event.Delivery) (size int) {
	for _, d := range deliveries {
		size += len(d.Batch())
	}
	return size
}

// pending is what one write has to store.
type pending struct {
	evidence.Batch
	incidents []incidents.Incident
}

// collect stores some deliveries. It acknowledges them only once the rollups have
// them too, so the stream is the record of which buckets are out of date, and a
// crash at any point is repaired by redelivery.
func (c *Collector) collect(ctx, running context.Context, deliveries []event.Delivery) error {
	r, decoded := c.decode(ctx, deliveries)
	if len(decoded) == 0 && len(r.incidents) == 0 {
		return nil
	}
	if err := c.writeUntil(ctx, running, r, decoded); err != nil {
		return err
	}
	var worst time.Duration
	for _, d := range decoded {
		lag := time.Since(d.Published())
		worst = max(worst, lag)
		c.metrics.lag.Observe(lag.Seconds())
		if err := d.Ack(); err != nil {
			c.failed("ack", "cannot acknowledge a batch; it will come again, which is harmless", err)
		}
		c.metrics.batches.WithLabelValues("stored").Inc()
	}
	if len(decoded) > 0 {
		c.noteLag(ctx, worst)
	}
	return nil
}

// decode returns the events of the deliveries that it can read, and those
// deliveries.
func (c *Collector) decode(ctx context.Context, deliveries []event.Delivery) (r pending, decoded []event.Delivery) {
	r.Locate = c.locate
	for _, d := range deliveries {
		events, err := event.Decode(d.Batch())
		if err != nil {
			c.setAside(ctx, d, err, &r)
			continue
		}
		r.Events = append(r.Events, events...)
		decoded = append(decoded, d)
	}
	return r, decoded
}

// setAside takes newer batches too, whose redeliveries would crowd out the rest.
// The stream gives them back to a collector that can read them.
func (c *Collector) setAside(ctx context.Context, d event.Delivery, cause error, r *pending) {
	if err := d.SetAside(ctx, cause); err != nil {
		c.failed("set_aside", "cannot set an unreadable batch aside; it will come again", err)
		return
	}
	result, message := incidents.Damaged, "set a damaged batch aside"
	if errors.Is(cause, event.ErrNewer) {
		result, message = incidents.Newer, "set a batch aside until this collector is upgraded"
	}
	c.metrics.batches.WithLabelValues(result).Inc()
	c.logThrottled(message, cause)
	id := fnv.New64a()
	_, _ = id.Write(d.Batch()) // never fails
	r.incidents = append(r.incidents, incidents.Incident{Kind: result, ID: id.Sum64(), Time: c.store.Now(), Amount: 1})
}

// writeUntil tries to write until it succeeds, or fails once running has ended.
// It holds the deliveries for the first try alone: the fault may be this host's,
// and other collectors would go on storing reports whose witnesses wait here.
func (c *Collector) writeUntil(ctx, running context.Context, r pending, deliveries []event.Delivery) error {
	release := sync.OnceFunc(hold(deliveries))
	for {
		err := c.write(ctx, r)
		release()
		if err == nil || errors.Is(err, ErrNewerSchema) {
			return err
		}
		c.failed("write", "cannot store events; trying again", err)
		if !pause.For(running, retryPause) {
			return err
		}
	}
}

func (c *Collector) write(ctx context.Context, r pending) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	// Another collector may migrate the database at any time.
	if err := c.store.Ping(ctx); err != nil {
		return err
	}
	if err := incidents.Record(ctx, c.store.DB, r.incidents...); err != nil {
		return err
	}
	written, err := c.store.Write(ctx, r.Batch)
	for table, rows := range written {
		c.metrics.events.WithLabelValues(table).Add(float64(rows))
	}
	return err
}

// hold puts off the redelivery of batches until release is called.
func hold(deliveries []event.Delivery) (release func()) {
	done := make(chan struct{})
	var holding sync.WaitGroup
	holding.Go(func() {
		for tick := time.Tick(progressInterval); ; {
			select {
			case <-done:
				return
			case <-tick:
				for _, d := range deliveries {
					_ = d.InProgress() // at worst the batch is stored twice
				}
			}
		}
	})
	return func() {
		close(done)
		holding.Wait()
	}
}

func (c *Collector) failed(step, message string, err error) {
	c.metrics.failures.WithLabelValues(step).Inc()
	c.logThrottled(message, err)
}

func (c *Collector) logThrottled(message string, err error) {
	c.loggedMu.Lock()
	defer c.loggedMu.Unlock()
	if time.Since(c.logged[message]) >= logInterval {
		c.logged[message] = time.Now()
		c.log.Warn(message, "error", err)
	}
}
