package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var behindForwarder = sentinel.Result{Verdict: sentinel.Undetermined, Class: sentinel.Vnew, Reason: sentinel.BehindForwarder}

func (w world) dnsmasq(t *testing.T, trusted keys, upstream *testbed.Resolver) *testbed.Resolver {
	t.Helper()
	return w.StartResolver(t, testbed.ResolverConfig{
		Software: testbed.Dnsmasq, Anchors: []dnssec.Key{w.Current, w.Next}[:trusted], Forward: upstream.Address,
	})
}

// expectForwarder waits until the API shows a visit with this finding and this result.
func (w world) expectForwarder(t *testing.T, id string, finding sentinel.Forwarder, want sentinel.Result) {
	t.Helper()
	var got beacon.Result
	testenv.Eventually(t, func() (err error) {
		if got, err = w.api().Result(t.Context(), id); err == nil && (!got.Reported || got.Forwarder == sentinel.ForwarderUnknown) {
			err = fmt.Errorf("visit %s is not conclusive: %+v", id, got)
		}
		return err
	})
	if got.Forwarder != finding || got.Result != want {
		t.Errorf("visit %s: got %s and %+v, want %s and %+v", id, got.Forwarder, got.Result, finding, want)
	}
}

// visitFromStub plays a sampled visit of the beacon, with one query for each name.
func (w world) visitFromStub(t *testing.T, r *testbed.Resolver) string {
	t.Helper()
	v, err := w.api().IssueDrawn(t.Context(), visit.Beacon, true)
	check(t, err)
	check(t, beacon.Client{
		API: w.api(),
		LookUp: func(_ context.Context, test beacon.Test) (beacon.Answer, error) {
			return beacon.Answer{Found: len(r.Query(t, test.Host, dns.TypeA).Answer) > 0}, nil
		},
		Connect: func(ctx context.Context, test beacon.Test) (measure.Outcome, error) {
			_, _, err := beacon.HTTP(w.Client, "http://"+test.Host)(ctx, http.MethodGet, "/", nil)
			return measure.Resolved, err
		},
	}.Play(t.Context(), v))
	return v.ID.String()
}

func TestForwarderFromAStub(t *testing.T) {
	testenv.Slow(t, "it starts a deployment and many resolvers")
	inWorld(t, func(t *testing.T, w world) {
		for upstream, wants := range map[member][2]sentinel.Result{bindNew: {ready, behindForwarder}, unboundOld: {notReady, notReady}} {
			t.Run(fmt.Sprintf("%s with %d keys", upstream.software, upstream.trusted), func(t *testing.T) {
				r := w.resolver(t, upstream.software, upstream.trusted)
				alone, plain, validating := w.visitFromStub(t, r), w.visitFromStub(t, w.dnsmasq(t, noKeys, r)), w.visitFromStub(t, w.dnsmasq(t, oldKey, r))
				w.expectForwarder(t, alone, sentinel.ForwarderNotFound, wants[0])
				w.expectForwarder(t, plain, sentinel.ForwarderNotFound, wants[0])
				w.expectForwarder(t, validating, sentinel.ForwarderFound, wants[1])
			})
		}
		// Whatever the lookup comes to behind these, the verdict is what it is without it.
		for upstream, want := range map[member]sentinel.Result{powerNew: undetermined, unboundOff: unaffected} {
			w.expect(t, w.visitFromStub(t, w.resolver(t, upstream.software, upstream.trusted)), want)
		}
	})
}

// noteVerdicts keeps every verdict that a page shows.
const noteVerdicts = `globalThis.shown = new Set();
new MutationObserver(() => shown.add(document.body.dataset.verdict)).observe(document, {subtree: true, attributeFilter: ["data-verdict"]})`

// moreVisits has /check run its test some more times, ten at once. A tab for each, with
// the algorithm tests, would be too much for two cores.
const moreVisits = `(async () => {
  const ids = [], {measure} = document.getElementById("beacon");
  let left = %d;
  await Promise.all(Array.from({length: 10}, async (_, i) => {
    await new Promise((resolve) => setTimeout(resolve, 150 * i));
    while (left-- > 0) ids.push((await measure({source: "check"})).id);
  }));
  return ids;
})()`

// ranOutOfTime waits for a visit's report, and says whether a busy machine spoiled it.
func (w world) ranOutOfTime(t *testing.T, id string) bool {
	t.Helper()
	var got struct {
		Reported     bool
		Reason       sentinel.Reason
		Observations map[string]measure.Outcome
	}
	testenv.Eventually(t, func() (err error) {
		if err = w.GetJSON(t.Context(), "/api/v1/visits/"+id, &got); err == nil && !got.Reported {
			err = fmt.Errorf("visit %s has no report", id)
		}
		return err
	})
	if got.Observations["forwarder"] == measure.Failed {
		t.Fatalf("the lookup failed: %+v", got)
	}
	return got.Reason == sentinel.TimedOut || got.Observations["forwarder"] == measure.Timeout
}

// checkTwenty makes twenty visits from /check behind a resolver, and reads the page for the first.
func (w world) checkTwenty(t *testing.T, r *testbed.Resolver, finding sentinel.Forwarder, want sentinel.Result, says string) {
	t.Helper()
	const visits = 20
	tb := newTab(w.StartBrowser(t, r), t)
	tb.inject(noteVerdicts)
	ids, counted, starved := []string{tb.open(w.URL("/check")).finish()}, 0, 0
	for ; counted < visits; ids = nil {
		for _, id := range append(ids, evaluate[[]string](tb, fmt.Sprintf(moreVisits, visits-counted-len(ids)))...) {
			if !w.ranOutOfTime(t, id) {
				counted++
				w.expectForwarder(t, id, finding, want)
			} else if starved++; starved > 2*visits {
				t.Fatalf("%d visits ran out of time, and only %d did not", starved, counted)
			}
		}
	}
	t.Logf("%d visits, and %d more that ran out of time", counted, starved)
	var shown string
	testenv.Eventually(t, func() error {
		if shown = evaluate[string](tb, `[...shown].join()`); shown == "" {
			return errors.New("the page shows no verdict")
		}
		return nil
	})
	if text := evaluate[string](tb, `document.body.innerText`); shown != string(want.Verdict) || !strings.Contains(text, says) {
		t.Errorf("the page showed %s; want only %s, and the words %q:\n%s", shown, want.Verdict, says, text)
	}
}

func TestCheckFindsAValidatingDnsmasq(t *testing.T) {
	testenv.Slow(t, "it makes 180 visits in Chromium")
	inWorld(t, func(t *testing.T, w world) {
		for _, software := range []testbed.Software{testbed.Unbound, testbed.BIND, testbed.Knot} {
			upstream := w.resolver(t, software, bothKeys)
			t.Run(string(software)+" alone", func(t *testing.T) {
				w.checkTwenty(t, upstream, sentinel.ForwarderNotFound, ready, "found none")
			})
			t.Run(string(software)+" behind plain dnsmasq", func(t *testing.T) {
				w.checkTwenty(t, w.dnsmasq(t, noKeys, upstream), sentinel.ForwarderNotFound, ready, "found none")
			})
			t.Run(string(software)+" behind stale validating dnsmasq", func(t *testing.T) {
				w.checkTwenty(t, w.dnsmasq(t, oldKey, upstream), sentinel.ForwarderFound, behindForwarder, "Check your router or Pi-hole")
			})
		}
	})
}

func TestProbeFindsAValidatingDnsmasq(t *testing.T) {
	testenv.Slow(t, "it runs a deployment and a probe")
	withProbeServer(t, func(t *testing.T, w world, _ *testbed.Process) {
		upstream := w.resolver(t, testbed.Unbound, bothKeys)
		for _, c := range []struct {
			trusted keys
			finding sentinel.Forwarder
			want    sentinel.Result
		}{{noKeys, sentinel.ForwarderNotFound, ready}, {oldKey, sentinel.ForwarderFound, behindForwarder}} {
			v := w.recruit(t, w.dnsmasq(t, c.trusted, upstream))
			check(t, answerOf(v.command("run", "--once"), new(any)))
			measured := v.awaitHistory(c.want.Verdict)[0].Resolvers[0]
			if measured.Result != c.want {
				t.Errorf("the probe's page has %+v, want %+v", measured.Result, c.want)
			}
			w.expectForwarder(t, measured.Visit.String(), c.finding, c.want)
		}
	})
}
