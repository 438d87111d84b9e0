package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"syscall"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// serveRoles runs some roles of the deployment in a process of their own.
func (w world) serveRoles(t *testing.T, roles string, at netip.Addr) *testbed.Process {
	t.Helper()
	return testbed.Start(t, exec.Command(testbed.Binary(t, "rollcall"), "serve", "--dir", w.Dir, "--rate-limit", "0", "--roles", roles, "--listen", at.String()))
}

// stream is a browser that keeps several visits under way.
type stream struct {
	window *testbed.Window
	truth  sentinel.Result
}

func (s stream) visits(t *testing.T) (all []pageVisit) {
	t.Helper()
	check(t, s.window.Evaluate("visits", &all))
	return all
}

// awaitTruth waits until a visit that begins from now on has read the truth. Others
// are under way by then, in every round.
func (w world) awaitTruth(t *testing.T, s stream) {
	t.Helper()
	from := len(s.visits(t))
	testenv.Eventually(t, func() error {
		// The latest may not be stored yet, so look at one that ended a little before them.
		ended := slices.DeleteFunc(s.visits(t)[from:], func(v pageVisit) bool { return !v.Ended })
		if len(ended) == 0 {
			return errors.New("no new visit has ended")
		}
		if got := w.truthOrUntested(t, ended[max(0, len(ended)-3)].ID, s.truth); got.Result != s.truth {
			return fmt.Errorf("got %+v, want %+v", got, s.truth)
		}
		return nil
	})
}

func TestRestartsUnderBrowserVisits(t *testing.T) {
	testenv.Slow(t, "it restarts every role under a stream of visits")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		running := map[string]*testbed.Process{}
		for _, role := range []string{"nats", "collector", "dns", "web"} {
			running[role] = w.serveRoles(t, role, w.Address)
		}
		running["web"].Await(t, func() error { return w.askReady(t) })
		w.serveVisitorSite(t)

		// Behind this pair, losing is-watch reads not-ready, and losing not-watch reads plain ready.
		stale, good := w.resolver(t, testbed.Unbound, oldKey), w.resolver(t, testbed.Unbound, bothKeys)
		s := stream{w.StartWindow(t, testbed.Chromium, stale, good), mixed}
		s.window.Open(t, "https://"+visitorSite+"/?stream")
		w.awaitTruth(t, s)
		for _, restart := range []struct {
			role string
			kill bool
		}{{"web", false}, {"web", true}, {"dns", false}, {"dns", true}, {"nats", true}, {"collector", true}} {
			if restart.kill {
				running[restart.role].Kill()
			} else {
				check(t, running[restart.role].Stop())
			}
			running[restart.role] = w.serveRoles(t, restart.role, w.Address)
			w.awaitTruth(t, s)
		}

		until(t, s.window, `(window.enough = true) && window.drained`)
		all := s.visits(t)
		w.expectTruth(t, s.truth, func() string { return visitAt(t, s.window, "https://"+visitorSite+"/").ID }, nil) // so the rest are stored
		counts := map[sentinel.Result]int{}
		for _, v := range all {
			counts[w.truthOrUntested(t, v.ID, s.truth).Result]++
		}
		t.Logf("%d visits: %+v", len(all), counts)
		if counts[s.truth] == len(all) {
			t.Error("no visit was disturbed by a restart")
		}
	})
}

// freeze stops a process where it is, until thaw is called or the test ends.
func freeze(t *testing.T, p *testbed.Process) (thaw func()) {
	t.Helper()
	check(t, syscall.Kill(p.PID(), syscall.SIGSTOP))
	thaw = func() { _ = syscall.Kill(p.PID(), syscall.SIGCONT) }
	t.Cleanup(thaw)
	return thaw
}
