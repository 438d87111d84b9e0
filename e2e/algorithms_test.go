package e2e

import (
	"fmt"
	"maps"
	"net/url"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

type algorithmResults map[algotest.Test]algotest.Result

func allResults(result algotest.Result, but algorithmResults) algorithmResults {
	all := algorithmResults{}
	for _, test := range algotest.Tests {
		all[test] = result
	}
	if result == algotest.Validates {
		all[algotest.MLDSA44] = algotest.Unsigned // only the reference resolver has it
	}
	maps.Copy(all, but)
	return all
}

// expectAlgorithms waits until the API shows a visit with n results, each as in want.
// It makes another visit if a lookup timed out, as one of twenty may on a busy machine.
func (w world) expectAlgorithms(t *testing.T, visit func() (id string), n int, want algorithmResults) {
	t.Helper()
	id := visit()
	testenv.Eventually(t, func() error {
		var got struct{ Algorithms []algotest.Finding }
		if err := w.GetJSON(t.Context(), "/api/v1/visits/"+id, &got); err != nil {
			return err
		}
		for _, found := range got.Algorithms {
			if found.Result != want[found.Test] {
				if found.Valid == measure.Timeout || found.Bogus == measure.Timeout {
					id = visit()
				}
				return fmt.Errorf("got %+v, want %s", found, want[found.Test])
			}
		}
		if len(got.Algorithms) != n {
			return fmt.Errorf("got %+v, want %d results", got.Algorithms, n)
		}
		return nil
	})
}

func (w world) checkAlgorithms(t *testing.T, resolver *testbed.Resolver, want algorithmResults) {
	t.Helper()
	browser := w.StartBrowser(t, resolver)
	var tb *tab
	w.expectAlgorithms(t, func() string {
		tb = newTab(browser, t).open(w.URL("/check"))
		return tb.finish()
	}, len(want), want)
	says := map[algotest.Result]string{algotest.Validates: "Validates", algotest.Unsigned: "Treats as unsigned", algotest.Fails: "Fails"}
	testenv.Eventually(t, func() error {
		shown := evaluate[map[string]string](tb,
			`Object.fromEntries([...document.querySelectorAll("[data-algorithm]")].map((e) => [e.dataset.algorithm, e.textContent]))`)
		for test, result := range want {
			if shown[test.String()] != says[result] {
				return fmt.Errorf("the page shows %v, want %v", shown, want)
			}
		}
		return nil
	})
}

func TestAlgorithms(t *testing.T) {
	testenv.Slow(t, "it runs every algorithm test through several resolvers")
	inWorld(t, func(t *testing.T, w world) {
		start := func(t *testing.T, software testbed.Software, extra string) *testbed.Resolver {
			return w.StartResolver(t, testbed.ResolverConfig{Software: software, Anchors: []dnssec.Key{w.Current, w.Next}, Extra: extra})
		}
		t.Run("Unbound", func(t *testing.T) {
			resolver, want := start(t, testbed.Unbound, ""), allResults(algotest.Validates, nil)
			// Ed448 depends on how Unbound was built. Its own AD bit tells.
			if !resolver.Query(t, "alg16."+zone, dns.TypeSOA).AuthenticatedData {
				t.Log("this Unbound lacks Ed448")
				want[algotest.Ed448] = algotest.Unsigned
			}
			w.checkAlgorithms(t, resolver, want)
			testBeaconPair(t, w, resolver, want)
		})
		t.Run("BIND without Ed25519", func(t *testing.T) {
			w.checkAlgorithms(t, start(t, testbed.BIND, `disable-algorithms "." { ED25519; };`),
				allResults(algotest.Validates, algorithmResults{algotest.Ed25519: algotest.Unsigned}))
		})
		t.Run("BIND without a digest, and with a wrong anchor for one zone", func(t *testing.T) {
			// The text ends the options and opens a statement that the template then ends.
			extra := fmt.Sprintf(`disable-ds-digests "." { SHA-384; }; }; trust-anchors { alg14.%s static-ds 1 14 2 "%064d";`, zone, 0)
			w.checkAlgorithms(t, start(t, testbed.BIND, extra),
				allResults(algotest.Validates, algorithmResults{algotest.DigestSHA384: algotest.Unsigned, algotest.ECDSAP384: algotest.Fails}))
		})
	})
}

func testBeaconPair(t *testing.T, w world, resolver *testbed.Resolver, want algorithmResults) {
	browser := w.StartBrowser(t, resolver)
	sampled := func(address, policy string) func() string {
		return func() string {
			tb := newTab(browser, t)
			tb.inject("Math.random = () => 0")
			id := tb.open(address + "?csp=" + url.QueryEscape(policy)).finish()
			w.expect(t, id, ready)
			return id
		}
	}
	w.expectAlgorithms(t, sampled(plainPage, ""), 1, want)
	w.expectAlgorithms(t, sampled(securePage, documentedPolicy(t)), 1, want)
	onlyTheFive := strings.Replace(documentedPolicy(t), "*."+zone, "*.v."+zone+" *.x."+zone, 1)
	w.expectAlgorithms(t, sampled(securePage, onlyTheFive), 1, allResults(algotest.Untested, nil))
}

func TestProbeRunsEveryAlgorithmTest(t *testing.T) {
	testenv.Slow(t, "it runs a deployment and a probe")
	withProbeServer(t, func(t *testing.T, w world, _ *testbed.Process) {
		v := w.recruit(t, w.StartResolver(t, testbed.ResolverConfig{
			Software: testbed.BIND, Anchors: []dnssec.Key{w.Current, w.Next}, Extra: `disable-algorithms "." { RSASHA512; };`,
		}))
		testbed.Start(t, v.command("run"))
		want := allResults(algotest.Validates, algorithmResults{algotest.RSASHA512: algotest.Unsigned})
		result := v.awaitHistory(ready.Verdict)[0]
		w.expectAlgorithms(t, result.Resolvers[0].Visit.String, len(want), want)
		w.expectAlgorithms(t, result.System.Visit.String, len(want), want)
	})
}
