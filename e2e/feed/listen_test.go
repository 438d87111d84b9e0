package feed_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/capture/feed"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// listen runs a listener until stop is called.
func listen(t *testing.T, to feed.Publisher, socket net.Listener) (stop func() feed.Totals) {
	ctx, cancel := context.WithCancel(t.Context())
	var totals feed.Totals
	done := make(chan error, 1)
	go func() {
		var err error
		totals, err = feed.Listener{To: to, Vantage: "live"}.Serve(ctx, socket)
		done <- err
	}()
	return func() feed.Totals {
		cancel()
		check(t, <-done)
		return totals
	}
}

func dial(t *testing.T, socket net.Listener) net.Conn {
	conn := must(net.Dial(socket.Addr().Network(), socket.Addr().String()))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func socketPath(t *testing.T) string {
	dir := must(os.MkdirTemp("", "tap")) // a socket's path must be short
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return filepath.Join(dir, "s")
}

func TestLiveCountsAddUpOverIntervalsAndRuns(t *testing.T) {
	d := deploy(t)
	frames := [][]byte{query(noon, source(1), oldOnly, true), query(noon, source(2), both, true)}

	socket := must(feed.ListenUnix(socketPath(t)))
	stop := listen(t, d, socket)
	writeFrames(t, dial(t, socket), false, frames)
	testenv.Eventually(t, func() error {
		if days := d.figures(t).Days; len(days) == 0 || days[0].Signals != heard(2, 2) {
			return fmt.Errorf("a running listener has sent %+v", days)
		}
		return nil
	})
	writeFrames(t, dial(t, socket), true, frames)
	same(t, "the first run", stop(), feed.Totals{Queries: 4})

	socket = must(net.Listen("tcp", "127.0.0.1:0"))
	stop = listen(t, d, socket)
	must(dial(t, socket).Write([]byte("GET / HTTP/1.0\r\n\r\n")))
	writeFrames(t, dial(t, socket), true, append([][]byte{[]byte("no dnstap"), make([]byte, 2<<20)}, frames...))
	same(t, "the second run", stop(), feed.Totals{Queries: 2, Unreadable: 3})

	got := d.figures(t)
	same(t, "signals", got.Days[0].Signals, heard(2, 6))
	var unreadable uint64
	for _, hour := range got.Vantages {
		unreadable += hour.Unreadable
	}
	same(t, "unreadable frames in the store", unreadable, 3)
}

func TestAFloodWhileNATSIsAwayIsCountedAsLost(t *testing.T) {
	testenv.Slow(t, "it fills all that a listener may hold")
	const flood = 700_000
	dir := t.TempDir()
	b := bustest.Connect(t, dir, bus.Config{})
	socket := must(feed.ListenUnix(socketPath(t)))
	stop := listen(t, b, socket)
	frames := make([][]byte, flood)
	for i := range frames {
		frames[i] = query(noon, source(i), oldOnly, true)
	}
	writeFrames(t, dial(t, socket), true, frames)

	t.Cleanup(bustest.Start(t, dir).Close)
	testenv.Eventually(t, func() error { return b.Ready(t.Context()) })
	totals := stop()
	var counted, lost uint64
	for _, hour := range collect(t, b).figures(t).Vantages {
		counted, lost = counted+hour.Queries, lost+hour.Lost
	}
	if lost == 0 || lost != totals.Lost || counted+lost != flood {
		t.Errorf("of %d queries the store has %d counted and %d lost, and the listener says %+v", flood, counted, lost, totals)
	}
}

func TestOnlyADeadSocketIsReplaced(t *testing.T) {
	path := socketPath(t)
	first := must(feed.ListenUnix(path))
	for name, want := range map[string]string{path: "another process", fileOf(t, []byte("notes")): "not a socket"} {
		if _, err := feed.ListenUnix(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
	first.(*net.UnixListener).SetUnlinkOnClose(false)
	check(t, first.Close())
	check(t, must(feed.ListenUnix(path)).Close())
}
