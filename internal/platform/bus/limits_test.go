package bus_test

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/platform/addrfile"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestALargerLimitAppliesAtTheNextStart(t *testing.T) {
	for name, connect := range map[string]func(t *testing.T, dir string, limit int64) *bus.Bus{
		"a shared stream": func(t *testing.T, dir string, limit int64) *bus.Bus {
			return bustest.Connect(t, dir, bus.Config{MaxBytes: limit})
		},
		"an edge that is cut off": func(t *testing.T, dir string, limit int64) *bus.Bus {
			return bustest.Connect(t, t.TempDir(), bus.Config{Edge: &bus.Edge{Options: bus.EmbeddedOptions(dir, "test"), MaxBytes: limit}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			t.Cleanup(bustest.Start(t, dir).Close)
			must(t, connect(t, dir, 2000).Store(t.Context(), query(0)))
			larger := connect(t, dir, 1<<20)
			for i := range 50 {
				must(t, larger.Store(t.Context(), query(i)))
			}
		})
	}
}

// A batch is closed by the event that takes it past 256 KiB.
func TestAStreamWithNoRoomForAClosedBatchIsNotReady(t *testing.T) {
	dir := t.TempDir()
	t.Cleanup(bustest.Start(t, dir).Close)
	b := bustest.Connect(t, dir, bus.Config{MaxBytes: 1 << 20})
	must(t, b.Publish(t.Context(), make([]byte, 767<<10)))
	if b.Publish(soon(t), make([]byte, 258<<10)) == nil {
		t.Fatal("the stream had room")
	}
	if b.Ready(t.Context()) == nil {
		t.Error("it is ready, although its queue cannot move")
	}
}

func TestWhatAFullEdgeLosesByARestartIsAdmitted(t *testing.T) {
	t.Parallel()
	const limit, sent = 10_000, 2000
	centreDir, dir, reg := t.TempDir(), t.TempDir(), prometheus.NewRegistry()
	t.Cleanup(bustest.Start(t, dir).Close)
	log, await := watchedLog(t)
	local := &bus.Edge{Options: bus.EmbeddedOptions(dir, "test"), MaxBytes: limit}
	edge := sure(bus.Connect(bus.Config{
		Options: bus.EmbeddedOptions(centreDir, "test"), Edge: local, QueueBytes: 2 * limit, Log: log, Metrics: reg,
	}))
	must(t, edge.Store(t.Context(), query(0)))
	var tooMany []event.Event
	for i := range sent {
		tooMany = append(tooMany, query(i))
	}
	edge.LogAll(tooMany)
	await("maximum bytes exceeded")
	if dropped := counter(t, reg, "rollcall_bus_dropped_events_total"); dropped == 0 || dropped == sent {
		t.Fatalf("dropped %d of %d, want some to be queued", dropped, sent)
	}
	if edge.Close(soon(t)) == nil {
		t.Error("closing did not say that events were lost")
	}

	t.Cleanup(bustest.Start(t, centreDir).Close)
	centre := bustest.Connect(t, centreDir, bus.Config{})
	bustest.Connect(t, centreDir, bus.Config{Edge: local})
	testenv.Eventually(t, func() error {
		d := fetchOne(t, centre)
		must(t, d.Ack())
		admission, ok := sure(event.Decode(d.Batch()))[0].(*event.Dropped)
		if !ok {
			return errors.New("nothing was admitted")
		} else if admission.Events != sent {
			t.Errorf("admitted to %d events, want %d", admission.Events, sent)
		}
		return nil
	})
}

func TestEmbeddedServerHasLimits(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	defer bustest.Start(t, dir).Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := bustest.Connect(t, dir, bus.Config{}).Publish(ctx, make([]byte, 1<<20+1)); !errors.Is(err, nats.ErrMaxPayload) {
		t.Errorf("a message of over 1 MiB: %v", err)
	}

	silent := sure(net.Dial("tcp", sure(addrfile.Read(dir)).String()))
	defer silent.Close()
	must(t, silent.SetDeadline(time.Now().Add(time.Minute)))
	if said, err := io.ReadAll(silent); !strings.Contains(string(said), "Authentication Timeout") {
		t.Errorf("a client that never logs in was told %q, %v", said, err)
	}

	for open := 1; open <= 256; open++ { // the bus has one
		conn, err := nats.Connect("", append(bus.EmbeddedOptions(dir, "test"), nats.Timeout(time.Minute))...)
		if err != nil {
			if open < 255 { // the silent client's place may not be free yet
				t.Errorf("with %d connections: %v", open, err)
			}
			return
		}
		t.Cleanup(conn.Close)
	}
	t.Error("there is no limit on connections")
}
