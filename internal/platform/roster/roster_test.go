package roster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// serve returns a node with a link of its own to the server in dir. cut closes
// that link, so that the node can neither renew its entry nor remove it.
func serve(t *testing.T, dir, name string) (r *Roster, cut func()) {
	link := bustest.Connect(t, dir, bus.Config{})
	r = New(Config{Bus: link})
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := r.Serve(t.Context(), name, func([]byte) []byte { return []byte(name) }); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(serving.Wait)
	return r, func() { _ = link.Close(context.Background()) }
}

func await(t *testing.T, nodes ...*Roster) {
	t.Helper()
	var want []Run
	for _, r := range nodes {
		want = append(want, r.Self())
	}
	slices.Sort(want)
	testenv.Eventually(t, func() error {
		for _, r := range nodes {
			if !r.Listed() || !slices.Equal(r.Runs(), want) {
				return fmt.Errorf("node %d knows of %v, want %v", r.Self(), r.Runs(), want)
			}
		}
		return nil
	})
}

func TestARestartReplacesTheEarlierRunButNotANamesake(t *testing.T) {
	dir := t.TempDir()
	t.Cleanup(bustest.Start(t, dir).Close)
	a, _ := serve(t, dir, "a")
	killed, kill := serve(t, dir, "b")
	await(t, a, killed)
	kill()
	b, _ := serve(t, dir, "b")
	namesake, _ := serve(t, dir, "a")
	await(t, a, b, namesake)
	if reply, err := a.Ask(t.Context(), b.Self(), nil); err != nil || string(reply) != "b" {
		t.Errorf("got %q, %v", reply, err)
	}
	// Had the earlier run been waited out, a node with another name would have reported it.
	if n := testutil.ToFloat64(a.report.silent) + testutil.ToFloat64(namesake.report.silent); n > 0 {
		t.Errorf("%v nodes were reported as silent", n)
	}
}

func TestASilentNodeLosesItsLeaseBeforeItIsLeftOut(t *testing.T) {
	testenv.Slow(t, "it waits for a node to be left out")
	dir := t.TempDir()
	t.Cleanup(bustest.Start(t, dir).Close)
	a, _ := serve(t, dir, "a")
	b, cut := serve(t, dir, "b")
	await(t, a, b)
	cut()
	testenv.Eventually(t, func() error {
		if !slices.Contains(a.Runs(), b.Self()) && b.Listed() {
			t.Fatal("a node was left out while it still counted on being asked")
		}
		if len(a.Runs()) > 1 || testutil.ToFloat64(a.report.silent) != 1 {
			return errors.New("the silent node has not been left out and reported")
		}
		return nil
	})
}
