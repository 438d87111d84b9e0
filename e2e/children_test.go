package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

func TestChildZonesThroughRealResolvers(t *testing.T) {
	testenv.Slow(t, "it runs a deployment and many resolvers")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		bed.UseRSA(t)
		w := world{bed, bed.Init(t, zone)}
		w.Serve(t)
		expectChildren(t, w.StartReference(t, []dnssec.Key{w.Current}), issue(t, w.api()).ID,
			allResults(algotest.Validates, algorithmResults{algotest.MLDSA44: algotest.Validates}))
		expectWebNodeSeesTheChain(t, w)
		lacksECDSA := algorithmResults{}
		for _, test := range algotest.Tests {
			if test.Algorithm() == dns.ECDSAP256SHA256 {
				lacksECDSA[test] = algotest.Unsigned
			}
		}
		for name, c := range map[string]struct {
			testbed.ResolverConfig

			but algorithmResults
		}{
			"Unbound":            {ResolverConfig: testbed.ResolverConfig{Software: testbed.Unbound}},
			"BIND":               {ResolverConfig: testbed.ResolverConfig{Software: testbed.BIND}},
			"Knot":               {ResolverConfig: testbed.ResolverConfig{Software: testbed.Knot}},
			"PowerDNS":           {ResolverConfig: testbed.ResolverConfig{Software: testbed.PowerDNS}},
			"BIND without ECDSA": {testbed.ResolverConfig{Software: testbed.BIND, NoECDSA: true}, lacksECDSA},
			"Unbound without TCP": {
				testbed.ResolverConfig{Software: testbed.Unbound, NoTCP: true},
				algorithmResults{algotest.LargeKeys: algotest.Fails, algotest.TCP: algotest.Fails, algotest.MLDSA44: algotest.Fails},
			},
			"Unbound without TCP, with a large buffer": {
				testbed.ResolverConfig{Software: testbed.Unbound, NoTCP: true, Extra: "edns-buffer-size: 4096"},
				algorithmResults{algotest.TCP: algotest.Fails, algotest.MLDSA44: algotest.Fails},
			},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel() // those without TCP spend their time waiting
				c.Anchors = []dnssec.Key{w.Current}
				r := w.StartResolver(t, c.ResolverConfig)
				for range 2 { // the second visit meets what the first left in the cache
					id := issue(t, w.api()).ID
					expectChildren(t, r, id, allResults(algotest.Validates, c.but))
					for test, want := range [...]bool{true, false, false, false, true} { // it trusts only the current key
						host := id.HostOf(measure.Lookup{Test: sentinel.RSATests[test], Attempt: 1}, zone)
						if c.Software != testbed.PowerDNS && r.Resolves(host) != want {
							t.Errorf("%s: want it to resolve: %v", host, want)
						}
					}
					if !r.Resolves(id.Host(measure.Control, zone)) || r.Resolves(id.Host(measure.Bogus, zone)) != c.NoECDSA {
						t.Error("the first round's control or bogus name is wrong")
					}
				}
			})
		}
	})
}

func expectChildren(t *testing.T, r *testbed.Resolver, id visit.ID, want algorithmResults) {
	t.Helper()
	outcome := func(name algotest.Name) measure.Outcome {
		if r.Resolves(name.Host(id, zone)) {
			return measure.Resolved
		}
		return measure.Failed
	}
	var lookups sync.WaitGroup
	for test, result := range want {
		lookups.Go(func() {
			got := algotest.Judge(measure.Resolved, outcome(test.Valid()), outcome(test.Bogus()))
			if got != result && (test != algotest.Ed448 || got != algotest.Unsigned) { // only some builds have Ed448
				t.Errorf("%s: got %s, want %s", test, got, result)
			}
		})
	}
	lookups.Wait()
}

// expectWebNodeSeesTheChain starts a web node that has none of the zone's keys.
func expectWebNodeSeesTheChain(t *testing.T, w world) {
	t.Helper()
	node := w.NewNode(t, &testbed.Deployment{Dir: t.TempDir()},
		"ROLLCALL_ROLES=web", "ROLLCALL_WEB_CHAIN_RESOLVER="+w.resolver(t, testbed.Unbound, oldKey).Address.String())
	for _, name := range []string{config.SettingsFile, config.SecretsFile} {
		saved.Put(t, node.Dir, name, saved.Read(t, filepath.Join(w.Dir, name)))
	}
	check(t, os.CopyFS(filepath.Join(node.Dir, "tls"), os.DirFS(filepath.Join(w.Dir, "tls"))))
	node.Start(t)
	node.Await(t, func() error {
		if !strings.Contains(node.Output(), "validates with RSA alone") {
			return errors.New("the node has not verified the chain")
		}
		return nil
	})
	if got := node.Metric(t, "rollcall_rsa_path"); got != int(rsapath.Holds) {
		t.Errorf("the RSA path is in state %d", got)
	}
	node.Kill() // without NATS, draining would wait
}
