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

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

// mixedVisits is how many each resolver makes while nodes differ. One more comes before, and one after.
const mixedVisits = 5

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
	warm, cold validators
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
	// A warm cache needs names that the apex signs, and that it has not seen.
	var unseen []dns.RR
	for i := range mixedVisits + 2 {
		unseen = append(unseen, &dns.A{Hdr: dns.RR_Header{Name: unseenName(i, zone), Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 60}, A: public.AsSlice()})
	}
	check(t, server.Publish(unseen))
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

func unseenName(i int, zone string) string { return fmt.Sprintf("unseen%d.%s.", i, zone) }

// play returns the failures while nodes go from one step to another. The parent has
// the DS of the first, unless the second is the one that asks for a new DS.
func (s *stages) play(t *testing.T, from, to, mixed int) (failures []string) {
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
	visit := func(n int, cache string, resolvers validators) {
		var running sync.WaitGroup
		for software, r := range resolvers {
			lookups := append([]lookup{{unseenName(n, zone), dns.TypeA, false}}, newVisit(s.issuer, zone)...)
			if software == testbed.Dnsmasq && from < int(zonekeys.CutSigned) {
				lookups = lookups[:len(lookups)-1] // it refuses the two signers under f, as the manual says
			}
			running.Go(func() {
				if err := lookUp(r, lookups); err != nil {
					mu.Lock()
					defer mu.Unlock()
					failures = append(failures, fmt.Sprintf("%s, visit %d with a %s cache: %v", software, n, cache, err))
				}
			})
		}
		running.Wait()
	}
	visit(0, "warm", s.warm)
	front.use(before, after)
	for n := 1; n <= mixed+1; n++ {
		if n > mixed {
			front.use(after)
		}
		visit(n, "warm", s.warm)
		visit(n, "cold", s.cold)
	}
	return failures
}

func TestNodesMayBeOneStepApartAndNoMore(t *testing.T) {
	testenv.Slow(t, "it takes real resolvers through every step of every replacement")
	t.Parallel()
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		s := &stages{Bed: bed, dir: saved.ZoneKeys(t, "zone.lab."), warm: startValidators(t, bed), cold: startValidators(t, bed)}
		for _, set := range []validators{s.warm, s.cold} {
			cfg := testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{bed.Current}}
			cfg.Forward = bed.StartResolver(t, cfg).Address
			cfg.Software = testbed.Dnsmasq
			set[testbed.Dnsmasq] = bed.StartResolver(t, cfg)
		}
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
			for _, failure := range s.play(t, from, from+1, mixedVisits) {
				t.Errorf("step %d, which is of the %s: %s", from+1, what, failure)
			}
		}
		// To skip a step, or the wait after it, is to let caches mix the steps on either side.
		for skipped, steps := range map[string][2]int{
			"the first two steps":          {0, 3},
			"the DS of the branches":       {1, 3},
			"the wait for the RSA key":     {4, 6},
			"the wait for the parent's DS": {5, 7},
			"the last of the move's waits": {6, 8},
		} {
			failures := s.play(t, steps[0], steps[1], 0)
			if t.Logf("without %s: %q", skipped, failures); len(failures) == 0 {
				t.Errorf("no lookup fails without %s, so this test would not see a fault there", skipped)
			}
		}
	})
}
