package e2e

import (
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	// visitorSite serves testdata/visitor.html.
	visitorSite = "blog.lab"
	// nextPageDelay is how long a link of that page takes to load.
	nextPageDelay = 800 * time.Millisecond
	// maxVisits lets a busy machine spoil a few visits before a test gives up on seeing the truth.
	maxVisits = 6
)

// serveVisitorSite also returns an HTTP origin on 127.0.0.1, the only kind that may have a service worker.
func (w world) serveVisitorSite(t *testing.T) (local string) {
	t.Helper()
	page, mux := template.Must(template.ParseFiles("testdata/visitor.html")), http.NewServeMux()
	mux.HandleFunc("/", func(rw http.ResponseWriter, _ *http.Request) { _ = page.Execute(rw, w.URL("/beacon.js")) })
	mux.HandleFunc("/offline-first/worker.js", func(rw http.ResponseWriter, r *http.Request) { http.ServeFile(rw, r, "testdata/worker.js") })
	mux.HandleFunc("/next", func(rw http.ResponseWriter, _ *http.Request) {
		time.Sleep(nextPageDelay)
		fmt.Fprint(rw, `<!doctype html><script>var visits = [{id: new URLSearchParams(location.search).get("visit"), ended: true}]</script>`)
	})
	mux.HandleFunc("/nothing", func(rw http.ResponseWriter, _ *http.Request) {
		time.Sleep(nextPageDelay)
		rw.WriteHeader(http.StatusNoContent)
	})
	w.ServeSite(t, visitorSite, mux)
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

// pageVisit is a visit as testdata/visitor.html saw it.
type pageVisit struct {
	ID      string
	Fetches measure.Observations
	Ended   bool
}

// visitAt opens that page, and waits until its visit has ended.
func visitAt(t *testing.T, window *testbed.Window, address string) (v pageVisit) {
	t.Helper()
	window.Open(t, address)
	until(t, window, "visits[0]?.ended")
	check(t, window.Evaluate("visits[0]", &v))
	return v
}

// until waits for a JavaScript condition.
func until(t *testing.T, window *testbed.Window, condition string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		var holds bool
		err := window.Evaluate("Boolean("+condition+")", &holds)
		if !holds {
			var text string
			_ = window.Evaluate("document.body.innerText + JSON.stringify(window.visits)", &text)
			return errors.Join(err, fmt.Errorf("not true: %s, on the page:\n%s", condition, text))
		}
		return nil
	})
}

// storedVisit is a visit as the API shows it.
type storedVisit struct {
	sentinel.Result

	Reported     bool
	Observations measure.Observations
}

func (v storedVisit) outcome(test measure.Test, attempt int) measure.Outcome {
	outcome, _ := v.Observations.Get(measure.Lookup{Test: test, Attempt: uint8(attempt)})
	return outcome
}

// truthOrUntested reads a visit as it stands, and fails the test if it has a wrong verdict.
func (w world) truthOrUntested(t *testing.T, id string, truth sentinel.Result) (got storedVisit) {
	t.Helper()
	testenv.Eventually(t, func() error { return w.GetJSON(t.Context(), "/api/v1/visits/"+id, &got) })
	if got.Result != truth && got.Verdict != sentinel.Untested {
		t.Fatalf("visit %s is %+v, and the truth is %+v", id, got, truth)
	}
	return got
}

// expectTruth makes visits until one reads the truth, and met the trouble that the
// test is about, if met is given. None may read anything else but untested.
func (w world) expectTruth(t *testing.T, truth sentinel.Result, visit func() (id string), met func(storedVisit) bool) {
	t.Helper()
	var got storedVisit
	for range maxVisits {
		id := visit()
		testenv.Eventually(t, func() error {
			if got = w.truthOrUntested(t, id, truth); !got.Reported {
				return fmt.Errorf("visit %s has no report", id)
			}
			return nil
		})
		if got.Result == truth && (met == nil || met(got)) {
			return
		}
		t.Logf("making another visit after %+v", got)
	}
	t.Fatalf("none of %d visits showed what was wanted; the truth is %+v", maxVisits, truth)
}

// together runs subtests that mostly wait at the same time, however few cores there are.
func together(t *testing.T, tests map[string]func(*testing.T)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

// staleWithoutSentinel reads undetermined, and ready if not-current and not-watch are taken to have failed.
func (w world) staleWithoutSentinel(t *testing.T, extra string) *testbed.Resolver {
	t.Helper()
	return w.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: []dnssec.Key{w.Current}, Extra: "root-key-sentinel: no\n" + extra})
}
