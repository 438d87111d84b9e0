package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// visitor is a browser behind a ready resolver.
type visitor struct {
	world

	browser context.Context
}

func TestBeacon(t *testing.T) {
	testenv.Slow(t, "it makes many visits in a browser")
	inWorld(t, func(t *testing.T, w world) {
		v := visitor{w, w.StartBrowser(t, w.resolver(t, testbed.Unbound, bothKeys))}
		t.Run("blocked names", v.testBlockedNames)
		t.Run("blocked server", v.testBlockedServer)
		t.Run("failing resolver", v.testFailingResolver)
		t.Run("name server fails briefly", v.testNameServerBlip)
		t.Run("offline briefly", v.testOfflineBlip)
		t.Run("page left early", v.testPageLeftEarly)
		t.Run("tab closed early", v.testTabClosedEarly)
		t.Run("late scanner", v.testLateScanner)
		t.Run("documented policy", v.testDocumentedPolicy)
		t.Run("leaves no trace", v.testLeavesNoTrace)
		t.Run("who is tested", v.testWhoIsTested)
	})
}

func (v visitor) tab(t *testing.T) *tab { return newTab(v.browser, t) }

// flush makes a whole visit, so that whatever came before it has been stored.
func (v visitor) flush(t *testing.T) {
	t.Helper()
	v.expect(t, v.tab(t).open(securePage).finish(), ready)
}

func (tb *tab) block(pattern string) *tab {
	call(tb, network.SetBlockedURLs, network.SetBlockedURLsParams{URLPatterns: []*network.BlockPattern{{URLPattern: pattern, Block: true}}})
	return tb
}

// drain returns once the page has run its pending timers and the test has seen
// every request made before them.
func (tb *tab) drain() {
	tb.t.Helper()
	evaluate[bool](tb, `new Promise((resolve) => setTimeout(resolve, 50)).then(() => fetch("/")).then((r) => r.ok)`)
}

func (tb *tab) expectNoException() {
	tb.t.Helper()
	for _, e := range events[runtime.EventExceptionThrown](tb) {
		tb.t.Errorf("the page saw %s %+v", e.ExceptionDetails.Text, e.ExceptionDetails.Exception)
	}
}

func (v visitor) testBlockedNames(t *testing.T) {
	for _, address := range []string{plainPage, securePage} {
		tb := v.tab(t).block("*://*." + zone + "/*").open(address)
		v.expect(t, tb.finish(), untested(sentinel.ControlFailed))
		tb.expectNoException()
	}
}

func (v visitor) testBlockedServer(t *testing.T) {
	tb := v.tab(t).block(v.URL("/api/*")).open(securePage)
	testenv.Eventually(t, func() error {
		if len(events[network.EventLoadingFailed](tb)) == 0 {
			return errors.New("no request has been blocked")
		}
		return nil
	})
	tb.drain()
	tb.expectNoException()
}

func (v visitor) testFailingResolver(t *testing.T) {
	filter := v.StartResolver(t, testbed.ResolverConfig{
		Software: testbed.Unbound,
		Extra:    fmt.Sprintf("local-zone: v.%s. always_nxdomain\nlocal-zone: x.%[1]s. always_nxdomain", zone),
	})
	v.expect(t, newTab(v.StartBrowser(t, filter), t).open(securePage).finish(), untested(sentinel.ControlFailed))
}

// stalled opens a page on which one fetch never settles. Were that fetch taken
// for a failure, the visit would get a definite verdict.
func (v visitor) stalled(t *testing.T) (tb *tab, id string) {
	t.Helper()
	tb = v.tab(t)
	call(tb, fetch.Enable, fetch.EnableParams{Patterns: []*fetch.RequestPattern{{URLPattern: "*://bogus.*"}}})
	id = tb.open(securePage).visitID()
	testenv.Eventually(t, func() error {
		if len(events[network.EventLoadingFailed](tb)) < len(sentinel.Tests)-1 {
			return errors.New("the other fetches have not ended")
		}
		return nil
	})
	return tb, id
}

func (v visitor) testPageLeftEarly(t *testing.T) {
	tb, id := v.stalled(t)
	tb.open(securePage + "?sample=0")
	v.expectNoVerdict(t, id)
}

func (v visitor) testTabClosedEarly(t *testing.T) {
	tb, id := v.stalled(t)
	tb.close()
	v.expectNoVerdict(t, id)
}

func (v visitor) expectNoVerdict(t *testing.T, id string) {
	t.Helper()
	v.flush(t)
	got, err := v.api().Result(t.Context(), id)
	check(t, err)
	if got.Verdict != sentinel.Untested {
		t.Errorf("got %+v", got)
	}
}

func (v visitor) testLateScanner(t *testing.T) {
	id := v.tab(t).open(securePage).finish()
	parsed, err := visit.ParseID(id)
	check(t, err)
	response, err := v.Client.Get("http://" + parsed.Host(measure.Bogus, zone) + "/")
	check(t, err)
	defer response.Body.Close()
	if kind := response.Header.Get("Content-Type"); kind != "image/gif" {
		t.Fatalf("the scanner did not reach the witness: %s, %s", response.Status, kind)
	}
	v.flush(t)
	v.expect(t, id, ready)
}

func (v visitor) testDocumentedPolicy(t *testing.T) {
	tb := v.tab(t)
	tb.inject(`window.violations = []; addEventListener("securitypolicyviolation", (e) => violations.push(e.blockedURI))`)
	v.expect(t, tb.open(securePage+"?csp="+url.QueryEscape(documentedPolicy(t))).finish(), ready)
	if blocked := evaluate[[]string](tb, "violations"); len(blocked) > 0 {
		t.Errorf("the policy blocked %q", blocked)
	}
	for _, address := range tb.requested() {
		if strings.HasPrefix(address, "http:") {
			t.Errorf("an HTTPS page fetched %s", address)
		}
	}
	withoutBogus := strings.Replace(documentedPolicy(t), "*."+zone, "*.v."+zone, 1)
	v.expect(t, v.tab(t).open(securePage+"?csp="+url.QueryEscape(withoutBogus)).finish(), untested(sentinel.TimedOut))
}

func (v visitor) testLeavesNoTrace(t *testing.T) {
	for _, address := range []string{plainPage, securePage} {
		tb := v.tab(t)
		// Some other application at the zone's name has left a cookie that could be sent.
		call(tb, network.SetCookie, network.SetCookieParams{
			Name: "other", Value: "1", Domain: "." + zone, Secure: new(true), SameSite: network.CookieSameSiteNone,
		})
		call(tb, network.SetCacheDisabled, network.SetCacheDisabledParams{CacheDisabled: true})
		v.expect(t, tb.open(address).finish(), ready)

		sent := events[network.EventRequestWillBeSentExtraInfo](tb)
		if len(sent) < 4 {
			t.Errorf("saw the headers of %d requests, want the page, the script, the visit and the report", len(sent))
		}
		for _, e := range sent {
			for name, value := range e.Headers {
				if strings.EqualFold(name, "cookie") || strings.EqualFold(name, "referer") {
					t.Errorf("sent %s: %v", name, value)
				}
			}
			// The browser may withhold a third party's cookie by itself, which proves nothing.
			for _, c := range e.AssociatedCookies {
				t.Errorf("asked for cookie %s to be sent", c.Cookie.Name)
			}
		}
		for _, e := range events[network.EventResponseReceivedExtraInfo](tb) {
			for name, value := range e.Headers {
				if strings.EqualFold(name, "set-cookie") {
					t.Errorf("received %s: %v", name, value)
				}
			}
		}
		const stored = `(async () => [document.cookie.length, localStorage.length, sessionStorage.length,
			(await indexedDB.databases?.() ?? []).length, (await window.caches?.keys() ?? []).length].join(""))()`
		if got := evaluate[string](tb, stored); got != "00000" {
			t.Errorf("cookies, local, session, database and cache entries: %s", got)
		}
		tb.expectNoException()
	}
}

func (v visitor) testWhoIsTested(t *testing.T) {
	for _, c := range []struct {
		name, script, query string
		tested              bool
	}{
		{"by default", "", "", true},
		{"with Global Privacy Control", `Object.defineProperty(navigator, "globalPrivacyControl", {value: true})`, "", false},
		{"inside the sample", "Math.random = () => 0.24", "?sample=0.25", true},
		{"outside the sample", "Math.random = () => 0.26", "?sample=0.25", false},
		{"with a rate of 0", "Math.random = () => 0", "?sample=0", false},
	} {
		t.Run(c.name, func(t *testing.T) {
			tb := v.tab(t)
			tb.inject(c.script)
			tb.open(securePage + c.query).drain()
			if got := tb.askedForVisit(); got != c.tested {
				t.Errorf("asked for a visit: %t, want %t", got, c.tested)
			}
		})
	}
}
