package e2e

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/runtime"
	"github.com/google/go-cmp/cmp"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

type member struct {
	software testbed.Software
	trusted  keys
}

var (
	unboundNew, unboundOld, unboundOff = member{testbed.Unbound, bothKeys}, member{testbed.Unbound, oldKey}, member{testbed.Unbound, noKeys}
	bindNew, bindOld, bindOff          = member{testbed.BIND, bothKeys}, member{testbed.BIND, oldKey}, member{testbed.BIND, noKeys}
	knotNew, knotOld, knotOff          = member{testbed.Knot, bothKeys}, member{testbed.Knot, oldKey}, member{testbed.Knot, noKeys}
	powerNew, powerOld, powerOff       = member{testbed.PowerDNS, bothKeys}, member{testbed.PowerDNS, oldKey}, member{testbed.PowerDNS, noKeys}
)

// resolverSets lists resolvers in the order of resolv.conf.
var resolverSets = []struct {
	name    string
	members []member
	want    sentinel.Result
}{
	{"Unbound with both keys", []member{unboundNew}, ready},
	{"Unbound with the old key", []member{unboundOld}, notReady},
	{"Unbound not validating", []member{unboundOff}, unaffected},
	{"BIND with both keys", []member{bindNew}, ready},
	{"BIND with the old key", []member{bindOld}, notReady},
	{"BIND not validating", []member{bindOff}, unaffected},
	{"Knot with both keys", []member{knotNew}, ready},
	{"Knot with the old key", []member{knotOld}, notReady},
	{"Knot not validating", []member{knotOff}, unaffected},
	{"PowerDNS with both keys", []member{powerNew}, undetermined},
	{"PowerDNS with the old key", []member{powerOld}, undetermined},
	{"PowerDNS not validating", []member{powerOff}, unaffected},
	{"old key then both keys", []member{unboundOld, bindNew}, mixed},
	{"both keys then old key", []member{knotNew, unboundOld}, mixed},
	{"old key twice", []member{bindOld, knotOld}, notReady},
	{"old key then no sentinel", []member{unboundOld, powerNew}, undetermined},
	{"validating then not", []member{unboundNew, bindOff}, unaffected},
}

func TestVerdicts(t *testing.T) {
	inWorld(t, func(t *testing.T, w world) {
		totals := figures.NewReadiness()
		measure := func(t *testing.T, want sentinel.Result, resolvers []*testbed.Resolver, seen ...*testbed.Resolver) {
			browser := w.StartBrowser(t, resolvers...)
			totals.Add(want, 2)
			first := newTab(browser, t).open(plainPage)
			first.finishRounds(1) // the rest mostly wait, so the visits may overlap
			second := newTab(browser, t).open(securePage).finish()
			w.expect(t, first.finish(), want, seen...)
			// After some failures Chromium may turn to another resolver first, so a
			// later visit need not pass through them all.
			w.expect(t, second, want)
		}
		for i, set := range resolverSets {
			t.Run(set.name, func(t *testing.T) {
				if i > 0 { // the first is the quick tests' path from end to end
					testenv.Slow(t, "each set of resolvers needs a browser of its own")
				}
				var resolvers []*testbed.Resolver
				for _, m := range set.members {
					resolvers = append(resolvers, w.resolver(t, m.software, m.trusted))
				}
				measure(t, set.want, resolvers, resolvers...)
			})
		}
		t.Run("check page", func(t *testing.T) {
			totals.Add(notReady, 1)
			testCheckPage(t, w)
		})
		if !t.Failed() {
			testTotals(t, w, totals)
		}
	})
}

func testCheckPage(t *testing.T, w world) {
	resolver := w.resolver(t, testbed.Unbound, oldKey)
	tb := newTab(w.StartBrowser(t, resolver), t).open(w.URL("/check"))
	id := tb.finish()
	w.expect(t, id, notReady, resolver)
	testenv.Eventually(t, func() error {
		if got := evaluate[string](tb, `document.body.dataset.verdict ?? ""`); got != string(sentinel.NotReady) {
			return fmt.Errorf("the page's verdict is %q", got)
		}
		return nil
	})
	network := netip.PrefixFrom(resolver.Address, 24).Masked().String()
	if live := evaluate[string](tb, `document.getElementById("queries").innerText`); !strings.Contains(live, network) {
		t.Errorf("the live view shows no query from %s:\n%s", network, live)
	}
	text := evaluate[string](tb, `document.body.innerText`)
	for _, want := range []string{"What to do", "dig ", fmt.Sprintf("root-key-sentinel-is-ta-%05d", w.Next.Tag()), w.URL("/check/" + id)} {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q:\n%s", want, text)
		}
	}
	for _, e := range events[runtime.EventExceptionThrown](tb) {
		t.Errorf("the page threw %+v", e.ExceptionDetails)
	}
}

func testTotals(t *testing.T, w world, want figures.Readiness) {
	testenv.Eventually(t, func() error {
		got := figures.NewReadiness()
		if err := w.GetJSON(t.Context(), "/api/v1/readiness", &got); err != nil {
			return err
		}
		got.Untested = want.Untested // the verdicts count these too
		if diff := cmp.Diff(want, got); diff != "" {
			return fmt.Errorf("readiness (-want +got):\n%s", diff)
		}
		return nil
	})
	tb := newTab(w.StartBrowser(t, w.resolver(t, testbed.Unbound, bothKeys)), t)
	testenv.Eventually(t, func() error {
		shown := evaluate[map[sentinel.Verdict]string](tb.open(w.URL("/")),
			`Object.fromEntries([...document.querySelectorAll("[data-count]")].map((e) => [e.dataset.count, e.textContent]))`)
		for _, v := range []sentinel.Verdict{sentinel.Ready, sentinel.NotReady, sentinel.Unaffected, sentinel.Undetermined, sentinel.Untested} {
			if shown[v] != strconv.FormatUint(want.Verdicts[v], 10) {
				return fmt.Errorf("the dashboard shows %v, want %v", shown, want.Verdicts)
			}
		}
		return nil
	})
}
