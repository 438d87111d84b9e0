package e2e

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// blip is how long a brief fault lasts.
const blip = 150 * time.Millisecond

// testNameServerBlip fails not-current on its way to the name server. The resolver
// then remembers the failure, so only a new name can show that it was brief.
func (v visitor) testNameServerBlip(t *testing.T) {
	var began sync.Map // by visit
	relay := v.NewRelay(t, v.Address)
	relay.Lead(v.Address, func(q dns.Question) bool {
		id, lookup, ok := visit.ParseHost(q.Name, zone)
		if !ok || lookup.Test != measure.NotCurrent {
			return false
		}
		first, _ := began.LoadOrStore(id, time.Now())
		return time.Since(first.(time.Time)) < blip
	})
	// With aggressive caching it might answer from a wildcard, and never ask.
	resolver := v.staleWithoutSentinel(t, fmt.Sprintf("aggressive-nsec: no\nstub-zone:\n name: %s\n stub-addr: %s", zone, relay.Address))
	browser := v.StartBrowser(t, resolver)
	for _, page := range []string{plainPage, securePage} {
		v.expectTruth(t, undetermined, func() string { return newTab(browser, t).open(page).finish() },
			func(got storedVisit) bool { return got.outcome(measure.NotCurrent, 0) == measure.Failed })
	}
}

// testOfflineBlip takes the browser offline once the control has been fetched, and
// before any other name has.
func (v visitor) testOfflineBlip(t *testing.T) {
	for _, c := range []struct {
		trusted keys
		truth   sentinel.Result
	}{{noKeys, unaffected}, {oldKey, notReady}} {
		browser := v.StartBrowser(t, v.resolver(t, testbed.Unbound, c.trusted))
		v.expectTruth(t, c.truth, func() string {
			tb := newTab(browser, t)
			call(tb, fetch.Enable, fetch.EnableParams{Patterns: []*fetch.RequestPattern{{URLPattern: "*://bogus.*"}, {URLPattern: "*://root-key-*"}}})
			tb.open(plainPage)
			testenv.Eventually(t, tb.onlyControlFetched)
			call(tb, network.EmulateNetworkConditionsByRule, offline(true))
			call(tb, fetch.Disable, cdp.Empty{})
			time.Sleep(blip)
			call(tb, network.EmulateNetworkConditionsByRule, offline(false))
			return tb.finish()
		}, func(got storedVisit) bool {
			return got.outcome(measure.Control, 0) == measure.Resolved && got.outcome(measure.NotWatch, 0) == measure.Failed
		})
	}
}

func offline(on bool) network.EmulateNetworkConditionsByRuleParams {
	return network.EmulateNetworkConditionsByRuleParams{
		MatchedNetworkConditions: []*network.Conditions{{Offline: on, DownloadThroughput: -1, UploadThroughput: -1}},
	}
}

// onlyControlFetched returns nil once the first control has loaded and the rest of its round is held back.
func (tb *tab) onlyControlFetched() error {
	held := len(events[fetch.EventRequestPaused](tb))
	for _, e := range events[network.EventResponseReceived](tb) {
		if strings.Contains(e.Response.URL, "//control.") && held >= len(sentinel.Tests)-1 {
			return nil
		}
	}
	return fmt.Errorf("%d fetches are held, and the control may not have loaded", held)
}
