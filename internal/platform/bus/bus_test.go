package bus_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/addrfile"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func query(id int) *event.Query {
	return &event.Query{ID: uint64(id), Time: time.Unix(1e9, 0), Name: "control.zone.lab."}
}

func distinctQueries(events []event.Event) int {
	ids := map[uint64]bool{}
	for _, e := range events {
		ids[e.(*event.Query).ID] = true
	}
	return len(ids)
}

func soon(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}

func counter(t *testing.T, reg *prometheus.Registry, name string) int {
	families, err := reg.Gather()
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range families {
		if f.GetName() == name {
			return int(f.GetMetric()[0].GetCounter().GetValue())
		}
	}
	t.Fatalf("no metric %s", name)
	return 0
}

func TestEveryEventArrives(t *testing.T) {
	b := bustest.New(t)
	const writers, each = 20, 1000 // several full batches
	var wg sync.WaitGroup
	for w := range writers {
		wg.Go(func() {
			for i := range each {
				if q := query(w*each + i); i%100 != 0 {
					b.Log(q)
				} else if err := b.Store(t.Context(), q); err != nil {
					t.Error(err)
				}
			}
		})
	}
	wg.Wait()
	if got := distinctQueries(bustest.Drain(t, b)); got != writers*each {
		t.Errorf("got %d events, want %d", got, writers*each)
	}
}

func TestWithoutNATSLogQueuesThenDropsAndStoreFails(t *testing.T) {
	dir, reg := t.TempDir(), prometheus.NewRegistry()
	b := bustest.Connect(t, dir, bus.Config{QueueBytes: 10_000, Node: "edge", Metrics: reg})
	for i := range 1000 {
		b.Log(query(i))
	}
	dropped := counter(t, reg, "rollcall_bus_dropped_events_total")
	if dropped == 0 || dropped == 1000 {
		t.Fatalf("dropped %d of 1000, want some", dropped)
	}
	if b.Ready(t.Context()) == nil || b.Flush(soon(t)) == nil || b.Store(soon(t), query(0)) == nil {
		t.Error("claimed success with no server")
	}

	defer bustest.Start(t, dir).Close()
	if err := b.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	var queries []event.Event
	admitted := map[event.Dropped]bool{}
	for _, e := range bustest.Drain(t, b) {
		if d, ok := e.(*event.Dropped); ok {
			admitted[*d] = true
		} else {
			queries = append(queries, e)
		}
	}
	if got := distinctQueries(queries); got != 1000-dropped {
		t.Errorf("%d arrived and %d were counted as dropped, of 1000", got, dropped)
	}
	if len(admitted) != 1 {
		t.Errorf("the loss was admitted as %v, want once", admitted)
	}
	for d := range admitted {
		if d.Node != "edge" || d.Events != uint64(dropped) {
			t.Errorf("the node admitted %+v, having dropped %d", d, dropped)
		}
	}
}

func TestUnacknowledgedBatchSurvivesARestart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	server := bustest.Start(t, dir)
	b := bustest.Connect(t, dir, bus.Config{})
	if err := b.Store(t.Context(), query(7)); err != nil {
		t.Fatal(err)
	}
	fetchOne(t, b)
	server.Close()

	defer bustest.Start(t, dir).Close()
	events, err := event.Decode(fetchOne(t, b).Batch())
	if err != nil || events[0].(*event.Query).ID != 7 {
		t.Errorf("got %v, %v", events, err)
	}
}

func fetchOne(t *testing.T, b *bus.Bus) (d event.Delivery) {
	t.Helper()
	testenv.Eventually(t, func() error {
		got, err := b.Fetch(t.Context(), 0, 100*time.Millisecond)
		if len(got) == 0 {
			return errors.Join(errors.New("nothing fetched"), err)
		}
		d = got[0]
		return nil
	})
	return d
}

func TestFullStreamRefusesRatherThanForgets(t *testing.T) {
	dir := t.TempDir()
	defer bustest.Start(t, dir).Close()
	b := bustest.Connect(t, dir, bus.Config{MaxBytes: 2000})
	if err := b.Store(t.Context(), query(0)); err != nil {
		t.Fatal(err)
	}
	for i := 1; b.Publish(soon(t), event.Append(nil, query(i))) == nil; i++ {
		if i == 100 {
			t.Fatal("the stream never filled")
		}
	}
	if err := b.Ready(t.Context()); err == nil || !strings.Contains(err.Error(), "full") {
		t.Errorf("Ready = %v", err)
	}
	if first := bustest.Drain(t, b)[0].(*event.Query); first.ID != 0 {
		t.Errorf("the oldest event is %d, want 0", first.ID)
	}
}

func jetStream(t *testing.T, dir string) jetstream.JetStream {
	conn, err := nats.Connect("", bus.EmbeddedOptions(dir, "test")...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	return js
}

func TestNewerStreamIsRefused(t *testing.T) {
	dir := t.TempDir()
	defer bustest.Start(t, dir).Close()
	_, err := jetStream(t, dir).CreateStream(t.Context(), jetstream.StreamConfig{
		Name: "ROLLCALL", Metadata: map[string]string{"rollcall.format": "99"},
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := bustest.Connect(t, dir, bus.Config{}).Ready(t.Context()); !strings.Contains(fmt.Sprint(err), "upgrade") {
		t.Errorf("Ready = %v", err)
	}
}

func TestWatchShowsOnlyItsOwnVisit(t *testing.T) {
	b := bustest.New(t)
	issuer, _ := visit.NewIssuer(make([]byte, visit.SecretLen))
	mine := issuer.Issue(time.Now(), sentinel.Question{}, visit.Check)
	other := issuer.Issue(time.Now(), sentinel.Question{}, visit.Check)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	queries, err := b.Watch(ctx, mine)
	if err != nil {
		t.Fatal(err)
	}
	b.Log(&event.Query{ID: 1, Visit: other})
	b.Log(&event.Query{ID: 2, Visit: mine})
	if q := <-queries; q == nil || q.ID != 2 {
		t.Errorf("got %+v", q)
	}
	cancel()
	if q, open := <-queries; open {
		t.Errorf("then got %+v", q)
	}
}

func TestEmbeddedServerIsPrivateAndSingle(t *testing.T) {
	dir := t.TempDir()
	defer bustest.Start(t, dir).Close()
	address, err := addrfile.Read(dir)
	if err != nil || !address.Addr().IsLoopback() {
		t.Fatalf("address %q, %v", address, err)
	}
	if _, err := nats.Connect(address.String()); !errors.Is(err, nats.ErrAuthorization) {
		t.Errorf("connecting with no password: %v", err)
	}
	if _, err := bus.StartServer(bus.ServerConfig{Dir: dir, Password: "x"}); !errors.Is(err, bus.ErrRunning) {
		t.Errorf("a second server: %v", err)
	}
}
