package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// slowLookup is long, but short of what the beacon calls a time-out.
const slowLookup = 4 * time.Second

// household is a first and a second resolver, which may be the same, and what they should read.
type household struct {
	first, second *testbed.Resolver
	truth         sentinel.Result
}

// engineTest is one browser, whose resolvers can be changed between visits.
type engineTest struct {
	world

	engine        testbed.Engine
	window        *testbed.Window
	first, second *testbed.Relay
}

func (e engineTest) moveTo(h household, fault testbed.Fault) {
	e.first.Lead(h.first.Address, fault)
	e.second.Lead(h.second.Address, nil)
}

func TestEngines(t *testing.T) {
	testenv.Slow(t, "it makes many visits in three browsers")
	for _, program := range []string{"chromium", "firefox-esr", "WebKitWebDriver", "Xvfb"} {
		testenv.Program(t, program)
	}
	inWorld(t, func(t *testing.T, w world) {
		local := w.serveVisitorSite(t)
		good, stale, plain, silent := w.resolver(t, testbed.Unbound, bothKeys), w.resolver(t, testbed.Unbound, oldKey),
			w.resolver(t, testbed.Unbound, noKeys), w.staleWithoutSentinel(t, "")
		homes := map[string]household{
			"ready": {good, good, ready}, "stale": {stale, stale, notReady}, "not validating": {plain, plain, unaffected},
			"no sentinel": {silent, silent, undetermined}, "stale then ready": {stale, good, mixed},
		}
		tests := map[string]func(*testing.T){}
		for _, engine := range []testbed.Engine{testbed.Chromium, testbed.Firefox, testbed.WebKit} {
			tests[string(engine)] = func(t *testing.T) {
				e := engineTest{world: w, engine: engine, first: w.NewRelay(t, good.Address), second: w.NewRelay(t, good.Address)}
				e.window = w.StartWindow(t, engine, e.first.Resolver(), e.second.Resolver())
				t.Logf("%s %s", engine, e.window.Version)
				t.Run("verdicts", func(t *testing.T) { e.testVerdicts(t, homes) })
				t.Run("service worker", func(t *testing.T) { e.testServiceWorker(t, homes["stale"], local) })
				t.Run("check page", func(t *testing.T) { e.testCheckPage(t, homes["stale"]) })
				if engine != testbed.Chromium { // which lets fetches run until the next page arrives
					t.Run("interruptions", func(t *testing.T) { e.testInterruptions(t, homes) })
				}
			}
		}
		together(t, tests)
	})
}

func (e engineTest) testVerdicts(t *testing.T, homes map[string]household) {
	for name, home := range homes {
		for _, scheme := range []string{"http", "https"} {
			t.Run(name+" on "+scheme, func(t *testing.T) {
				e.moveTo(home, nil)
				e.expectTruth(t, home.truth, func() string { return visitAt(t, e.window, scheme+"://"+visitorSite+"/").ID }, nil)
				until(t, e.window, `location.protocol === "`+scheme+`:"`)
			})
		}
	}
}

func (e engineTest) testServiceWorker(t *testing.T, stale household, local string) {
	e.moveTo(stale, nil)
	for _, origin := range []string{local, "https://" + visitorSite} {
		var page pageVisit
		e.expectTruth(t, stale.truth, func() string {
			page = visitAt(t, e.window, origin+"/offline-first/")
			return page.ID
		}, func(storedVisit) bool {
			outcome, _ := page.Fetches.Get(measure.Lookup{Test: measure.Bogus})
			// Firefox lets a keepalive fetch pass the worker by.
			return outcome == measure.Resolved || e.engine == testbed.Firefox
		})
		until(t, e.window, `offlinePage === "You are offline."`)
	}
}

func (e engineTest) testCheckPage(t *testing.T, stale household) {
	e.moveTo(stale, nil)
	e.expectTruth(t, stale.truth, func() (id string) {
		e.window.Open(t, e.URL("/check"))
		until(t, e.window, `document.body.dataset.verdict`)
		check(t, e.window.Evaluate(`location.pathname.split("/")[2]`, &id))
		return id
	}, nil)
	until(t, e.window, `document.body.dataset.verdict === "not-ready" && queries.textContent.includes("repeat 1")`)
}

// slowAtFirst holds up the first attempts at some tests.
func slowAtFirst(tests ...measure.Test) testbed.Fault {
	return func(q dns.Question) bool {
		if _, lookup, ok := visit.ParseHost(q.Name, zone); ok && lookup.Attempt == 0 && slices.Contains(tests, lookup.Test) {
			time.Sleep(slowLookup)
		}
		return false
	}
}

// testInterruptions breaks in while lookups are under way that would resolve, and
// whose failure would give another verdict.
func (e engineTest) testInterruptions(t *testing.T, homes map[string]household) {
	page := "https://" + visitorSite + "/?interrupt="
	for name, slow := range map[string][]measure.Test{
		"no sentinel":      {measure.NotCurrent, measure.NotWatch},
		"not validating":   {measure.Bogus, measure.NotCurrent, measure.NotWatch},
		"stale then ready": {measure.IsWatch},
	} {
		home := homes[name]
		e.moveTo(home, slowAtFirst(slow...))
		t.Run("link, "+name, func(t *testing.T) {
			left := visitAt(t, e.window, page+"link").ID
			until(t, e.window, `location.pathname === "/next"`)
			// Whatever the page sent as it was left is stored by the end of the next visit.
			t.Run("and stop", func(t *testing.T) {
				e.expectTruth(t, home.truth, func() string { return visitAt(t, e.window, page+"stop").ID }, nil)
			})
			e.truthOrUntested(t, left, home.truth)
		})
	}
	t.Run("download", func(t *testing.T) {
		home := homes["no sentinel"]
		e.moveTo(home, slowAtFirst(measure.NotCurrent, measure.NotWatch))
		var seen pageVisit
		e.expectTruth(t, home.truth, func() string {
			seen = visitAt(t, e.window, "http://"+visitorSite+"/?interrupt=download")
			return seen.ID
		}, func(storedVisit) bool {
			outcome, _ := seen.Fetches.Get(measure.Lookup{Test: measure.NotCurrent})
			return outcome != measure.Failed // as it would have without keepalive
		})
	})
}
