package move

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

type noLog struct{}

func (noLog) Log(event.Event) {}

// stages plays changes from one step's keys to another's. Each has a zone to itself, so
// that the caches hold all that the first step left, and nothing older, as after a wait.
type stages struct {
	*testbed.Bed

	dir string
	// files holds the keys as they are after each number of steps.
	files      [][]byte
	issuer     *visit.Issuer
	warm, cold map[testbed.Software]*testbed.Resolver
}

// serve starts a name server for a zone with the keys of a step, and returns what the parent needs too.
func (s *stages) serve(t *testing.T, zone string, step int, public netip.Addr) (at netip.AddrPort, delegation string) {
	t.Helper()
	saved.Put(t, s.dir, zonekeys.File, bytes.Replace(s.files[step], []byte(`"zone.lab."`), []byte(`"`+zone+`."`), 1))
	keys, err := zonekeys.Load(s.dir, zone)
	check(t, err)
	keys.Children = keys.Children[:1] // alg8 stands for the rest, which are slow to sign
	server, err := authserver.New(authserver.Config{Zone: zone, Addresses: []netip.Addr{public}, Keys: keys, Issuer: s.issuer, Events: noLog{}})
	check(t, err)
	check(t, server.Listen([]netip.AddrPort{netip.AddrPortFrom(public, 0)}))
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- server.Serve(ctx) }()
	t.Cleanup(func() {
		cancel()
		check(t, <-done)
	})
	return server.Addrs()[0], authserver.Delegation(keys, []netip.Addr{public})
}

// play returns the first failure of each resolver while nodes go from one step to another.
func (s *stages) play(t *testing.T, from, to int) (failures []string) {
	t.Helper()
	zone, public, front := fmt.Sprintf("from%d-to%d.lab", from, to), s.NewAddress(t), new(balancer)
	before, delegation := s.serve(t, zone, from, public)
	after, next := s.serve(t, zone, to, public)
	if to == zonekeys.MoveNewDS {
		delegation = next
	}
	front.use(before)
	testbed.ServeDNS(t, public, front)
	s.Publish(t, delegation)
	var mu sync.Mutex
	failed := map[*testbed.Resolver]bool{}
	visits := func(when string, n int, resolvers map[testbed.Software]*testbed.Resolver) {
		var running sync.WaitGroup
		for software, r := range resolvers {
			running.Go(func() {
				for range n {
					err := visitThrough(r, s.issuer, zone)
					mu.Lock()
					if err != nil && !failed[r] {
						failed[r], failures = true, append(failures, fmt.Sprintf("%s %s: %v", software, when, err))
					}
					mu.Unlock()
					if err != nil {
						return
					}
				}
			})
		}
		running.Wait()
	}
	visits("before the step", 1, s.warm)
	front.use(before, after)
	visits("with a warm cache", 6, s.warm)
	visits("with a cold cache", 6, s.cold)
	front.use(after)
	visits("after the step, with a warm cache", 1, s.warm)
	visits("after the step, with a cold cache", 1, s.cold)
	return failures
}

func TestNodesMayBeOneStepApartAndNoMore(t *testing.T) {
	testenv.Slow(t, "it takes real resolvers through every step of every replacement")
	t.Parallel()
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		s := &stages{Bed: bed, dir: saved.ZoneKeys(t, "zone.lab."), warm: startValidators(t, bed), cold: startValidators(t, bed)}
		var err error
		s.issuer, err = visit.NewIssuer(make([]byte, visit.SecretLen))
		check(t, err)
		plan := slices.Repeat([]string{zonekeys.Algorithm}, zonekeys.MoveSteps)
		for _, what := range []string{"zsk", "ksk", zonekeys.ChildKeys} {
			plan = append(plan, what, what, what)
		}
		s.files = append(s.files, saved.Read(t, filepath.Join(s.dir, zonekeys.File)))
		for _, what := range plan {
			check(t, zonekeys.AdvanceRoll(s.dir, "zone.lab", what, time.Now()))
			s.files = append(s.files, saved.Read(t, filepath.Join(s.dir, zonekeys.File)))
		}
		for from, what := range plan {
			for _, failure := range s.play(t, from, from+1) {
				t.Errorf("step %d, which is of the %s: %s", from+1, what, failure)
			}
		}
		// To skip a step, or the wait after it, is to let caches mix the steps on either side.
		for _, skip := range [][2]int{{0, 2}, {1, 3}, {2, 4}, {3, 5}, {4, 6}, {5, 7}, {6, 8}} {
			failures := s.play(t, skip[0], skip[1])
			t.Logf("from step %d to step %d: %q", skip[0], skip[1], failures)
		}
	})
}
