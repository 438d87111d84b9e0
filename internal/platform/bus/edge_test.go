package bus_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func connectEdge(t *testing.T, centre string, cfg bus.Config) *bus.Bus {
	t.Helper()
	dir := t.TempDir()
	t.Cleanup(bustest.Start(t, dir).Close)
	cfg.Edge = &bus.Edge{Options: bus.EmbeddedOptions(dir, "test"), MaxBytes: 1 << 20}
	b := bustest.Connect(t, centre, cfg)
	testenv.Eventually(t, func() error { return b.Ready(t.Context()) })
	return b
}

func TestAnEdgeKeepsEventsToItsLimitAndAdmitsToTheRest(t *testing.T) {
	dir, reg := t.TempDir(), prometheus.NewRegistry()
	edge := connectEdge(t, dir, bus.Config{QueueBytes: 64 << 10, Metrics: reg})
	if err := edge.Store(t.Context(), query(0)); err != nil {
		t.Fatalf("storing while the centre is away: %v", err)
	}
	sent := 1
	for counter(t, reg, "rollcall_bus_dropped_events_total") == 0 || edge.Ready(t.Context()) == nil {
		if sent > 1e6 {
			t.Fatal("the edge has no limit")
		}
		for range 500 {
			edge.Log(query(sent))
			sent++
		}
		_ = edge.Flush(soon(t)) // fails once the stream is full
	}
	dropped := counter(t, reg, "rollcall_bus_dropped_events_total")

	t.Cleanup(bustest.Start(t, dir).Close)
	centre := bustest.Connect(t, dir, bus.Config{})
	testenv.Eventually(t, func() error { return centre.Ready(t.Context()) })
	arrived, admitted := map[uint64]bool{}, 0
	for deadline := time.Now().Add(time.Minute); len(arrived) != sent-dropped || admitted != dropped; {
		if time.Now().After(deadline) {
			t.Fatalf("of %d events %d arrived, %d were dropped and %d admitted to", sent, len(arrived), dropped, admitted)
		}
		for _, e := range bustest.Drain(t, centre) {
			switch e := e.(type) {
			case *event.Query:
				arrived[e.ID] = true
			case *event.Dropped:
				admitted += int(e.Events)
			}
		}
	}
}

// An edge that is cut off passes its health check, so this is all that an alert can see.
func TestAnEdgeThatCannotForwardCountsRetries(t *testing.T) {
	reg := prometheus.NewRegistry()
	edge := connectEdge(t, t.TempDir(), bus.Config{Metrics: reg})
	must(t, edge.Store(t.Context(), query(0)))
	before := counter(t, reg, "rollcall_bus_publish_retries_total")
	testenv.Eventually(t, func() error {
		if counter(t, reg, "rollcall_bus_publish_retries_total") == before {
			return errors.New("no retry is counted")
		}
		return nil
	})
}

func TestLiveQueriesAndBucketsCrossAnEdge(t *testing.T) {
	dir := t.TempDir()
	t.Cleanup(bustest.Start(t, dir).Close)
	centre, edge := bustest.Connect(t, dir, bus.Config{}), connectEdge(t, dir, bus.Config{})
	written, err := edge.Bucket(t.Context(), "SHARED", "")
	must(t, err)
	_, err = written.PutString(t.Context(), "probe", "joined")
	must(t, err)
	read, err := centre.Bucket(t.Context(), "SHARED", "")
	must(t, err)
	_, err = read.Get(t.Context(), "probe")
	must(t, err)

	issuer, err := visit.NewIssuer([]byte(strings.Repeat("k", 32)))
	must(t, err)
	q := query(7)
	q.Visit = issuer.Issue(time.Now(), sentinel.Question{Current: 1, Watch: 2}, visit.Check)
	live, err := centre.Watch(t.Context(), q.Visit)
	must(t, err)
	edge.Log(q)
	select {
	case got := <-live:
		if got.ID != q.ID {
			t.Errorf("saw query %d, want %d", got.ID, q.ID)
		}
	case <-time.After(time.Minute):
		t.Fatal("the edge's query was not seen live")
	}
}
