package e2e

import (
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	eventHoldDown = 8 * time.Second
	// eventCacheLife outlasts the root's keys in any cache. Knot keeps a record for at least 5 s.
	eventCacheLife = 7 * time.Second

	noTCP, noECDSA, staticAnchor, powerDNS = "Unbound without TCP", "BIND without ECDSA", "a static anchor", "PowerDNS"
)

// comingRoot is a root of the real one's sizes, with resolvers that live under it.
type comingRoot struct {
	*testbed.Bed
	resolvers map[string]*testbed.Resolver
}

// sign adds names that no cache can answer for without the root's present keys.
func (c comingRoot) sign(t *testing.T, cfg signedzone.Config) {
	t.Helper()
	var err error
	cfg.KeyTTL = 2
	cfg.Records, err = signedzone.Parse(".", "*.alive. 1 A 192.0.2.1")
	check(t, err)
	c.SignRoot(t, cfg)
}

func (c comingRoot) expectSize(t *testing.T, want int) {
	t.Helper()
	query := new(dns.Msg).SetQuestion(".", dns.TypeDNSKEY).SetEdns0(dns.MaxMsgSize, true)
	reply, _, err := (&dns.Client{Net: "tcp"}).Exchange(query, c.RootAddress.String()+":53")
	check(t, err)
	if packet, err := reply.Pack(); err != nil || len(packet) != want {
		t.Fatalf("the root's DNSKEY answer has %d bytes, want %d: %v", len(packet), want, err)
	}
}

// broken returns the resolvers that no longer resolve a new name, once caches have run out.
func (c comingRoot) broken() (names []string) {
	time.Sleep(eventCacheLife)
	var (
		mu sync.Mutex
		wg sync.WaitGroup
	)
	for name, r := range c.resolvers {
		wg.Go(func() {
			for range 2 {
				if r.Resolves(rand.Text() + ".alive") {
					return
				}
			}
			mu.Lock()
			defer mu.Unlock()
			names = append(names, name)
		})
	}
	wg.Wait()
	slices.Sort(names)
	return names
}

func (c comingRoot) claimsToTrust(name string, key dnssec.Key) bool {
	resolves := func(is bool) bool {
		return c.resolvers[name].Resolves(fmt.Sprintf("%s.%s.alive", sentinel.Label{IsTA: is, Tag: key.Tag()}, rand.Text()))
	}
	return resolves(true) && !resolves(false)
}

func TestForecastsComeTrue(t *testing.T) {
	testenv.Slow(t, "it takes seven resolvers through three events")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		bed.UseRSA(t)
		old, rsa := bed.Current, bed.Next
		ecdsa, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK, old, rsa)
		check(t, err)
		ecdsaZSK, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.ZSK, old, rsa, ecdsa)
		check(t, err)
		shortZSK, err := dnssec.DeriveRSA(rand.Reader, ".", 1536, dnssec.ZSK)
		check(t, err)

		c := comingRoot{bed, map[string]*testbed.Resolver{}}
		c.sign(t, signedzone.Config{KeySigners: []dnssec.Key{rsa}, Publish: []dnssec.Key{old}})
		c.expectSize(t, 1139)
		f := newForecaster(t, bed, old, rsa, ecdsa)
		configs := map[string]testbed.ResolverConfig{
			"Unbound":       {Software: testbed.Unbound, HoldDown: eventHoldDown},
			"BIND":          {Software: testbed.BIND, HoldDown: eventHoldDown},
			"Knot Resolver": {Software: testbed.Knot, HoldDown: eventHoldDown},
			powerDNS:        {Software: testbed.PowerDNS},
			staticAnchor:    {Software: testbed.Unbound},
			noTCP:           {Software: testbed.Unbound, HoldDown: eventHoldDown, NoTCP: true},
			noECDSA:         {Software: testbed.BIND, HoldDown: eventHoldDown, NoECDSA: true},
		}
		start := func(name string, anchors ...dnssec.Key) {
			if r := c.resolvers[name]; r != nil {
				_ = r.Stop() // PowerDNS ends by the signal, which counts as an error
			}
			cfg := configs[name]
			cfg.Anchors = anchors
			c.resolvers[name] = bed.StartResolver(t, cfg)
		}
		for name := range configs {
			start(name, old, rsa)
		}

		// play judges the forecasts by what it sees break. It also says what that should be,
		// or a test in which nothing broke would pass.
		play := func(step rollover.Step, next signedzone.Config, size int, breaks ...string) {
			t.Helper()
			told := f.ask(t, step, c.resolvers)
			c.sign(t, next)
			c.expectSize(t, size)
			broke := c.broken()
			if !slices.Equal(broke, breaks) {
				t.Fatalf("%s broke %q, want %q", step, broke, breaks)
			}
			for _, name := range slices.Sorted(maps.Keys(told)) {
				told[name].judge(t, step, name, slices.Contains(broke, name))
			}
		}
		play(rollover.Revoke, signedzone.Config{KeySigners: []dnssec.Key{rsa, old.Revoked()}}, 1425, noTCP)

		c.sign(t, signedzone.Config{KeySigners: []dnssec.Key{rsa}})
		start(noTCP, rsa) // sooner than its own back-off would end
		play(rollover.Sign, signedzone.Config{KeySigners: []dnssec.Key{rsa, ecdsa}, ZoneSigners: []dnssec.Key{shortZSK, ecdsaZSK}}, 1052)

		start(powerDNS, rsa, ecdsa) // it has no RFC 5011, so its operator adds the key
		// BIND 9.18 accepts a key of a disabled algorithm too, and its sentinel says so.
		for _, name := range []string{"Unbound", "BIND", "Knot Resolver", noTCP, noECDSA} {
			testenv.Eventually(t, func() error {
				if !c.claimsToTrust(name, ecdsa) {
					return fmt.Errorf("%s does not claim to trust the ECDSA key", name)
				}
				return nil
			})
		}
		play(rollover.StopSigning, signedzone.Config{KeySigners: []dnssec.Key{ecdsa}, ZoneSigners: []dnssec.Key{ecdsaZSK}, Publish: []dnssec.Key{rsa}}, 555, noECDSA, staticAnchor)
	})
}
