package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func (w world) algorithmsSay(t *testing.T, words string) error {
	page, err := w.Get(t.Context(), "/algorithms")
	if err == nil && !strings.Contains(string(page), words) {
		err = fmt.Errorf("the algorithms page does not say %q:\n%s", words, page)
	}
	return err
}

func TestBrowsersOnTheRSAPath(t *testing.T) {
	testenv.Slow(t, "it starts a deployment and browsers")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		bed.UseRSA(t)
		w := world{bed, bed.Init(t, zone)}
		check(t, os.Setenv("ROLLCALL_WEB_PUBLIC", "true")) // the namespace has a process of its own
		server := w.Serve(t, "--chain-resolver", w.resolver(t, testbed.Unbound, bothKeys).AddrPort())
		server.Await(t, func() error { return w.algorithmsSay(t, "No visit in this period ran in rounds") })
		w.serveSite(t)
		withoutECDSA := func(trusted keys) *testbed.Resolver {
			return w.StartResolver(t, testbed.ResolverConfig{Software: testbed.BIND, NoECDSA: true, Anchors: []dnssec.Key{w.Current, w.Next}[:trusted]})
		}
		stale := w.StartBrowser(t, withoutECDSA(oldKey))

		t.Run("the beacon gives true verdicts", func(t *testing.T) {
			w.expect(t, newTab(stale, t).open(securePage).finish(), notReady)
			w.expect(t, newTab(w.StartBrowser(t, withoutECDSA(bothKeys)), t).open(plainPage).finish(), ready)
			w.expect(t, newTab(w.StartBrowser(t, w.resolver(t, testbed.Knot, bothKeys)), t).open(plainPage).finish(), ready)
			w.expect(t, newTab(w.StartBrowser(t, withoutECDSA(noKeys)), t).open(securePage).finish(), unaffected)
			server.Await(t, func() error { return w.algorithmsSay(t, "66.7% of validating visits lack ECDSA") })
		})
		t.Run("a policy that blocks the RSA names gives no verdict", func(t *testing.T) {
			policy := fmt.Sprintf("?csp=connect-src+%s+*.v.%[1]s+*.x.%[1]s+*.f.%[1]s", zone)
			w.expect(t, newTab(stale, t).open(securePage+policy).finish(), untested(sentinel.TimedOut))
		})
		t.Run("check answers every campaign", func(t *testing.T) {
			first := fmt.Sprintf("key-%d-trusted", w.Next.Tag())
			w.addLines(t, config.SettingsFile, fmt.Sprintf("  - {name: second, current: %d, watch: %d, want: dropped, from: 2020-01-01}\n",
				w.Current.Tag(), w.Current.Tag()^w.Next.Tag()))
			server.Await(t, func() error { return w.beaconsAsk(t, first, "second") })
			tb := newTab(stale, t).open(w.URL("/check"))
			const shown = `document.body.dataset.verdict === "ready" && document.querySelector(".other")?.dataset.verdict === "not-ready" &&
				document.querySelector("[data-algorithm=alg15]") && /will stop working/.test(document.querySelector("h1").textContent) &&
				/cannot validate ECDSA[^]*does not trust key/.test(forecast.textContent) && document.querySelector("[data-step=revoke][data-outlook=works]") &&
				 !/Nothing\./.test(result.textContent)`
			tb.holds(shown)
			newTab(stale, t).open(evaluate[string](tb, `permalink.href`)).holds(shown)
		})
	})
}
