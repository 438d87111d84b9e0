package bus_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// fetchAll fetches, and acknowledges nothing, until it has seen so many queries.
func fetchAll(t *testing.T, b *bus.Bus, want int) {
	t.Helper()
	var seen []event.Event
	testenv.Eventually(t, func() error {
		got, err := b.Fetch(t.Context(), 0, 100*time.Millisecond)
		for _, d := range got {
			seen = append(seen, sure(event.Decode(d.Batch()))...)
		}
		if n := distinctQueries(seen); n != want {
			return errors.Join(err, fmt.Errorf("fetched %d queries, want %d", n, want))
		}
		return nil
	})
}

// The timer is set to a day in place of timing anything: what waits for it never comes.
func TestARestartWaitsOutNoLongTimer(t *testing.T) {
	t.Parallel()
	const held = 1100 // more than NATS lets be unacknowledged by default
	dir := t.TempDir()
	defer bustest.Start(t, dir).Close()
	dead := bustest.Connect(t, dir, bus.Config{})
	fetchAll(t, dead, 0)
	js := jetStream(t, dir)
	cfg := sure(js.Consumer(t.Context(), "ROLLCALL", "collector")).CachedInfo().Config
	if cfg.AckWait > 5*time.Second || len(cfg.BackOff) > 0 || cfg.MaxDeliver > 0 {
		t.Errorf("batches come again after %v, then %v, at most %d times", cfg.AckWait, cfg.BackOff, cfg.MaxDeliver)
	}
	neighbour := bustest.Connect(t, dir, bus.Config{})
	fetchAll(t, neighbour, 0)
	cfg.AckWait = 24 * time.Hour
	sure(js.UpdateConsumer(t.Context(), "ROLLCALL", cfg))

	// The server's count is used, as a fetch that times out on a busy machine misses some.
	take := func(b *bus.Bus, want int) {
		testenv.Eventually(t, func() error {
			_, err := b.Fetch(t.Context(), 0, 100*time.Millisecond)
			if n := sure(js.Consumer(t.Context(), "ROLLCALL", "collector")).CachedInfo().NumAckPending; n != want {
				return errors.Join(err, fmt.Errorf("%d batches were handed out, want %d", n, want))
			}
			return nil
		})
	}
	for i := range held {
		must(t, dead.Publish(t.Context(), event.Append(nil, query(i))))
	}
	take(dead, held)
	must(t, dead.Publish(t.Context(), event.Append(nil, query(held))))
	take(neighbour, held+1)

	// A collector that starts puts its own timer back, for what is held already too.
	fetchAll(t, bustest.Connect(t, dir, bus.Config{}), held+1)
}

// An older collector may go on setting batches aside after a newer one has started.
func TestSetAsideBatchesReturnOnceReadable(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	defer bustest.Start(t, dir).Close()
	b := bustest.Connect(t, dir, bus.Config{})
	for _, batch := range [][]byte{[]byte("rubbish"), event.Append(nil, query(9))} {
		must(t, b.Publish(t.Context(), batch))
		must(t, fetchOne(t, b).SetAside(t.Context(), errors.New("line one\r\nline two")))
	}
	if events, err := event.Decode(fetchOne(t, b).Batch()); err != nil || events[0].(*event.Query).ID != 9 {
		t.Errorf("got %v, %v", events, err)
	}
	aside := sure(jetStream(t, dir).Stream(t.Context(), "ROLLCALL_ASIDE"))
	if kept, err := aside.GetMsg(t.Context(), 1); err != nil || string(kept.Data) != "rubbish" {
		t.Errorf("the damaged batch was not kept: %v", err)
	}
	if n := aside.CachedInfo().State.Msgs; n != 1 {
		t.Errorf("%d batches are still aside, want only the damaged one", n)
	}
}
