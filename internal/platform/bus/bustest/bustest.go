// Package bustest gives a test a real NATS server of its own.
package bustest

import (
	"context"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const password = "test"

// New returns a bus on a new server. Both stop when the test ends.
func New(t testing.TB) *bus.Bus {
	t.Helper()
	dir := t.TempDir()
	t.Cleanup(Start(t, dir).Close)
	b := Connect(t, dir, bus.Config{})
	testenv.Eventually(t, func() error { return b.Ready(t.Context()) })
	return b
}

// Start runs a server in dir, for the caller to close.
func Start(t testing.TB, dir string) *bus.Server {
	t.Helper()
	server, err := bus.StartServer(bus.ServerConfig{Dir: dir, Password: password})
	if err != nil {
		t.Fatal(err)
	}
	return server
}

// Connect returns a bus on the server in dir, which need not be up yet.
func Connect(t testing.TB, dir string, cfg bus.Config) *bus.Bus {
	t.Helper()
	cfg.Options = bus.EmbeddedOptions(dir, password)
	b, err := bus.Connect(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithCancel(context.Background())
		cancel() // what is still queued has no reader any more
		_ = b.Close(ctx)
	})
	return b
}

// Drain acknowledges and returns every event given to b so far.
func Drain(t testing.TB, b *bus.Bus) []event.Event {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	check(b.Flush(ctx))
	var all []event.Event
	for {
		backlog, err := b.Backlog(ctx)
		check(err)
		if backlog == 0 {
			return all
		}
		deliveries, err := b.Fetch(ctx, 0, 20*time.Millisecond)
		check(err)
		for _, d := range deliveries {
			events, err := event.Decode(d.Batch())
			check(err)
			check(d.Ack())
			all = append(all, events...)
		}
	}
}
