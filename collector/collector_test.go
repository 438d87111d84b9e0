package collector

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// start runs a collector until stop is called or the test ends.
func start(t *testing.T, source event.Source, s *Store) (c *Collector, stop func()) {
	t.Helper()
	c = New(Config{Source: source, Store: s, Locate: locate, Log: slog.New(slog.NewTextHandler(t.Output(), nil)), Metrics: prometheus.NewRegistry()})
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- c.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Errorf("Run: %v", err)
		}
	})
	t.Cleanup(stop)
	return c, stop
}

func awaitCount(t *testing.T, counters *prometheus.CounterVec, label string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if testutil.ToFloat64(counters.WithLabelValues(label)) == 0 {
			return fmt.Errorf("nothing is counted as %s", label)
		}
		return nil
	})
}

func TestTwoCollectorsTakeEveryEventTwice(t *testing.T) {
	stream, s, reference := bustest.New(t), migrated(t), migrated(t)
	start(t, stream, s)
	start(t, stream, s)
	var events []event.Event
	for i := range 300 {
		r := readyVisit()
		events = append(events, r, &event.Query{ID: uint64(i), Time: epoch, Visit: r.Visit, Source: netip.AddrFrom4([4]byte{192, 0, 2, byte(i % 4)})})
		if i%3 == 0 {
			events = append(events, &event.Witness{Time: epoch, Visit: r.Visit, Lookup: measure.Lookup{Test: measure.Bogus}})
		}
	}
	must(reference.inner.Write(t.Context(), evidence.Batch{Events: events, Locate: locate}))
	check(t, reference.CatchUp(t.Context()))
	var batch []byte
	for i, n := range rand.New(rand.NewPCG(2, 0)).Perm(2 * len(events)) {
		if batch = event.Append(batch, events[n/2]); i%50 == 0 {
			check(t, stream.Publish(t.Context(), batch))
			batch = nil
		}
	}
	check(t, stream.Publish(t.Context(), event.Append(batch, events[0])))
	testenv.Eventually(t, func() error {
		backlog, err := stream.Backlog(t.Context())
		if err == nil && backlog > 0 {
			err = fmt.Errorf("%d batches are waiting", backlog)
		}
		return err
	})
	testenv.Eventually(t, func() error {
		q, err := s.Quality(t.Context(), anyTime)
		if err == nil && (q.RollupLag > 0 || q.Lag <= 0) {
			err = fmt.Errorf("the breakdowns are behind, or no lag is stored: %+v", q)
		}
		return err
	})
	figuresOf := func(s *Store) []any {
		ctx := t.Context()
		return []any{must(s.Readiness(ctx, anyTime)), must(s.Algorithms(ctx, anyTime)), must(s.Cells(ctx, anyTime)), must(s.Resolvers(ctx, anyTime))}
	}
	same(t, "figures", figuresOf(s), figuresOf(reference))
	same(t, "ready visits", must(s.Readiness(t.Context(), anyTime)).Verdicts[sentinel.Ready], 200)
}

func TestStoppingDrainsTheStream(t *testing.T) {
	stream, s := bustest.New(t), migrated(t)
	check(t, stream.Store(t.Context(), readyVisit()))
	stopped, stop := context.WithCancel(t.Context())
	stop()
	check(t, New(Config{Source: stream, Store: s}).Run(stopped))
	check(t, hasVisits(t, s, 1)())
}

// watched records what becomes of the real stream's deliveries.
type watched struct {
	event.Source
	ended sync.Map // from batch to "ack" or "aside"
}

type watchedDelivery struct {
	event.Delivery
	ended *sync.Map
}

func (d watchedDelivery) Ack() error {
	d.ended.Store(string(d.Batch()), "ack")
	return d.Delivery.Ack()
}

func (d watchedDelivery) SetAside(ctx context.Context, cause error) error {
	d.ended.Store(string(d.Batch()), "aside")
	return d.Delivery.SetAside(ctx, cause)
}

func (w *watched) Fetch(ctx context.Context, maxBytes int, wait time.Duration) ([]event.Delivery, error) {
	deliveries, err := w.Source.Fetch(ctx, maxBytes, wait)
	return db.Column(deliveries, func(d event.Delivery) event.Delivery { return watchedDelivery{d, &w.ended} }), err
}

func (w *watched) fate(batch []byte) string {
	if how, ok := w.ended.Load(string(batch)); ok {
		return fmt.Sprint(how)
	}
	return "kept"
}

func TestUnreadableBatchesDoNotBlockTheRest(t *testing.T) {
	stream, s := bustest.New(t), migrated(t)
	damaged, newer, good := []byte("not a batch"), event.Append(nil, readyVisit()), event.Append(nil, readyVisit())
	newer[len("RCEV")]++
	for _, batch := range [][]byte{damaged, newer, good} {
		check(t, stream.Publish(t.Context(), batch))
	}
	source := &watched{Source: stream}
	c, stop := start(t, source, s)
	testenv.Eventually(t, hasVisits(t, s, 1))
	stop()
	awaitCount(t, c.metrics.batches, "damaged")
	awaitCount(t, c.metrics.batches, "newer")
	same(t, "fates", db.Column([][]byte{damaged, newer, good}, source.fate), []string{"aside", "aside", "ack"})
	q := must(s.Quality(t.Context(), anyTime))
	same(t, "damaged and newer batches", []uint64{q.Damaged, q.Newer}, []uint64{1, 1})
}

func TestNothingIsAcknowledgedBeforeTheRollup(t *testing.T) {
	stream, s, batch := bustest.New(t), migrated(t), event.Append(nil, readyVisit())
	exec(t, s, "DETACH TABLE $db.visit_counts")
	check(t, stream.Publish(t.Context(), batch))
	source := &watched{Source: stream}
	c, stop := start(t, source, s)
	awaitCount(t, c.metrics.failures, "write")
	var facts uint64
	check(t, s.inner.One(t.Context(), "SELECT count() FROM $db.visit_facts FINAL", nil, &facts))
	same(t, "facts", facts, 1)
	same(t, "fate while failing", source.fate(batch), "kept")

	exec(t, s, "ATTACH TABLE $db.visit_counts")
	testenv.Eventually(t, hasVisits(t, s, 1))
	stop()
	same(t, "fate", source.fate(batch), "ack")
}

func TestCollectorOutlastsAKilledEngine(t *testing.T) {
	stream, engine := bustest.New(t), enginetest.Start(t)
	s := open(t, StoreConfig{Options: engine.Options()})
	c, _ := start(t, stream, s)
	check(t, stream.Store(t.Context(), readyVisit()))
	awaitCount(t, c.metrics.failures, "write") // there is no schema yet
	check(t, s.Migrate(t.Context()))
	testenv.Eventually(t, hasVisits(t, s, 1))

	engine.Kill(t)
	check(t, stream.Store(t.Context(), readyVisit()))
	testenv.Eventually(t, hasVisits(t, s, 2))
	check(t, s.Migrate(t.Context()))
}

func TestCollectorStopsAtANewerSchema(t *testing.T) {
	stream, s, batch := bustest.New(t), migrated(t), event.Append(nil, readyVisit())
	exec(t, s, "INSERT INTO $db.schema_migrations VALUES (1000, now())")
	check(t, stream.Publish(t.Context(), batch))
	source := &watched{Source: stream}
	if err := New(Config{Source: source, Store: s}).Run(t.Context()); !errors.Is(err, ErrNewerSchema) {
		t.Errorf("got %v, want ErrNewerSchema", err)
	}
	same(t, "fate", source.fate(batch), "kept")
}

func TestACollectorThatCannotStoreLeavesItsBatchesToAnother(t *testing.T) {
	testenv.Slow(t, "it waits for a redelivery")
	t.Parallel()
	stream, s := bustest.New(t), migrated(t)
	check(t, stream.Store(t.Context(), readyVisit()))
	failing, _ := start(t, stream, open(t, StoreConfig{Options: enginetest.Options(t)})) // which has no schema
	awaitCount(t, failing.metrics.failures, "write")
	start(t, stream, s)
	testenv.Eventually(t, hasVisits(t, s, 1))
}

func TestRestGrowsWithTheLoad(t *testing.T) {
	same(t, "a backlog", restAfter(time.Minute, 0), minRest)
	same(t, "a quiet site", restAfter(time.Second, 500), 3*time.Second)
	same(t, "a busy one", restAfter(20*time.Second, 10_000_000), 180*time.Second)
	same(t, "a long pass", restAfter(time.Minute, 10_000_000), 5*time.Minute)
}

func TestNoFigureIsReadDuringAMigration(t *testing.T) {
	s := migrated(t)
	exec(t, s, "TRUNCATE TABLE $db.schema_migrations")
	if got, err := s.AlgorithmTests(t.Context(), anyTime); err == nil {
		t.Errorf("read %v from a database whose migration has not finished", got)
	}
	check(t, s.Migrate(t.Context()))
	check(t, hasVisits(t, s, 0)())
}
