package web

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"iter"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var screenshots = flag.String("screenshots", "", "save pictures of the pages in this `folder`")

// readyHosts makes names resolve in Chromium as a ready resolver would have
// them, and keeps it from asking a real one.
const readyHosts = "MAP bogus.* ~NOTFOUND, MAP root-key-sentinel-not-ta-* ~NOTFOUND, " +
	"MAP *rollcall.lab 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

func newBrowser(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.IgnoreCertErrors, chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-features", testenv.ChromiumFeaturesOff),
		chromedp.Flag("host-resolver-rules", readyHosts))
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	must(t, chromedp.Do(ctx))
	return ctx
}

func open(browser context.Context, t *testing.T, url string) context.Context {
	tab, cancel := chromedp.NewContext(browser)
	t.Cleanup(cancel)
	must(t, chromedp.Do(tab, chromedp.Navigate(url)))
	return tab
}

func until(tab context.Context, t *testing.T, condition string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if ok, err := chromedp.Run(tab, chromedp.Evaluate[bool]("Boolean("+condition+")")); !ok {
			return errors.Join(fmt.Errorf("not true: %s", condition), err)
		}
		return nil
	})
}

func (fx *fixture) origin(scheme string) string {
	listeners := fx.plain
	if scheme == "https" {
		listeners = fx.secure
	}
	return fmt.Sprintf("%s://%s:%d", scheme, zone, firstPort(listeners))
}

// hostPage serves somebody else's page, which notes every fetch and error.
func (fx *fixture) hostPage(serve func(http.Handler) *httptest.Server, setUp, attributes string) string {
	server := serve(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		// The policy of docs/embed.md, with this page's own script allowed too.
		w.Header().Set("Content-Security-Policy", "default-src 'none'; img-src 'self'; script-src 'unsafe-inline' https://rollcall.lab:*; "+
			"connect-src https://rollcall.lab:* *.rollcall.lab:*")
		_, _ = fmt.Fprintf(w, `<!doctype html><script>
			var fetched = [], errors = [], realFetch = fetch;
			onerror = onunhandledrejection = (e) => errors.push(e);
			fetch = (url, options) => (fetched.push(url), realFetch(url, options));
			%s</script><script src="%s/beacon.js" crossorigin="anonymous" %s data-algorithms="0"></script>`, setUp, fx.origin("https"), attributes)
	}))
	fx.t.Cleanup(server.Close)
	return server.URL
}

func TestBrowser(t *testing.T) {
	browser := newBrowser(t)
	for scheme, serve := range map[string]func(http.Handler) *httptest.Server{"http": httptest.NewServer, "https": httptest.NewTLSServer} {
		t.Run("beacon on an "+scheme+" page", func(t *testing.T) {
			fx := start(t)
			tab := open(browser, t, "about:blank")
			console := chromedp.Console(tab)
			must(t, chromedp.Do(tab, chromedp.Navigate(fx.hostPage(serve, "", ""))))
			// A busy machine can turn a failure into a time-out, but not into its opposite.
			seen := await[*event.Report](fx, 1)[0].Observations
			for _, o := range seen {
				loads := !slices.Contains([]measure.Test{measure.Bogus, measure.NotCurrent, measure.NotWatch}, o.Lookup.Test)
				if o.Outcome != measure.Timeout && (o.Outcome == yes) != loads {
					t.Errorf("%v: %v", o.Lookup, o.Outcome)
				}
			}
			if n := testutil.ToFloat64(fx.metrics.witnesses.WithLabelValues(scheme, string(stored))); n == 0 {
				t.Errorf("no witness came over %s", scheme)
			}
			until(tab, t, fmt.Sprintf(`fetched.filter((url) => url.includes("not-ta-20326")).length === %d && fetched.length === %d`,
				rounds.Count, 1+rounds.Count+len(seen)))
			until(tab, t, `errors.length + localStorage.length + sessionStorage.length + document.cookie.length === 0`)
			onlyDocumentedMessages(tab, t, console)
		})
	}

	t.Run("beacon holds back", func(t *testing.T) {
		fx := start(t)
		for setUp, attributes := range map[string]string{"navigator.globalPrivacyControl = true": "", "Math.random = () => 0.3": `data-sample="0.25"`} {
			// This timer is set after the beacon's would be, so it fires later.
			tab := open(browser, t, fx.hostPage(httptest.NewServer, setUp+"; onload = () => setTimeout(() => window.late = true, 100)", attributes))
			until(tab, t, `window.late && fetched.length === 0`)
		}
		if n := testutil.ToFloat64(fx.metrics.requests.WithLabelValues("GET /beacon.js")); n == 0 {
			t.Error("the beacon was never loaded")
		}
	})

	t.Run("beacon reports the algorithm tests that it has when the page is left", func(t *testing.T) {
		fx := start(t)
		hang := `realFetch = ((real) => (url, options) => /\.x\.\w+\.rollcall/.test(url) ? window.hung = new Promise(() => {}) : real(url, options))(realFetch)`
		tab := open(browser, t, fx.hostPage(httptest.NewServer, hang, `data-algorithms="1"`))
		until(tab, t, `window.hung`)
		must(t, chromedp.Do(tab, chromedp.Navigate("about:blank")))
		if got := await[*event.Report](fx, 2)[1].Observations; len(got) != 2 || got[1].Outcome != measure.Timeout {
			t.Errorf("observations = %v", got)
		}
	})

	t.Run("beacon calls a slow end a time-out", func(t *testing.T) {
		fx := start(t)
		// A service worker can make a fetch succeed, however late.
		slow := `var clock = 0; performance.now = () => clock += 5000;
			realFetch = ((real) => (url, options) => url.includes("//bogus.") ? Promise.resolve(new Response()) : real(url, options))(realFetch)`
		open(browser, t, fx.hostPage(httptest.NewServer, slow, ""))
		got := rounds.Fold(visit.ID{}, await[*event.Report](fx, 1)[0].Observations).Outcomes
		if got[measure.Bogus] != measure.Timeout || got[measure.NotCurrent] != measure.Timeout {
			t.Errorf("outcomes = %v", got)
		}
	})

	t.Run("beacon sends again", func(t *testing.T) { testBeaconSendsAgain(browser, t) })

	t.Run("overview says when it is behind", func(t *testing.T) { testOverviewOwnsUp(browser, t) })

	t.Run("check", func(t *testing.T) {
		fx := start(t, func(c *Config) {
			c.Store = fixedStore{readiness: someVisits(), outcomes: &sentinel.Outcomes{yes, no, no, no, yes}}
		})
		tab := open(browser, t, fx.origin("https")+"/check")
		id := await[*event.Report](fx, 1)[0].Visit
		if id.Source() != visit.Check {
			t.Errorf("source = %v", id.Source())
		}
		for i, test := range sentinel.Tests {
			fx.bus.Log(&event.Query{
				Time: epoch.Add(time.Duration(i) * 7 * time.Millisecond), Source: netip.MustParseAddr("192.0.2.53"),
				Visit: id, Name: id.HostOf(measure.Lookup{Test: test, Attempt: uint8(i % 3)}, zone) + ".", Type: dns.TypeA, DO: true,
			})
		}
		until(tab, t, `document.body.dataset.verdict === "not-ready" && permalink.href.endsWith("/check/`+id.String()+`")`)
		until(tab, t, `queries.rows.length === 5 && queries.textContent.includes("192.0.2.0/24")`)
		until(tab, t, `queries.rows[0].cells[2].textContent === "control" && queries.rows[4].cells[2].textContent === "root-key-sentinel-not-ta-38696, repeat 1"`)
		inspect(tab, t, "check")
		tab = open(browser, t, fx.origin("http"))
		inspect(tab, t, "dashboard")
		until(tab, t, `document.querySelector(".chart-plot").dispatchEvent(new PointerEvent("pointermove", {bubbles: true})) &&
			document.querySelector(".chart-tip")?.textContent.includes("Not ready4.2%")`)
	})
}

// changingStore is a store that a test can replace while it is being read.
type changingStore struct {
	fixedStore
	now atomic.Pointer[fixedStore]
}

func (s *changingStore) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	return s.now.Load().Cells(ctx, f)
}

func testOverviewOwnsUp(browser context.Context, t *testing.T) {
	store := &changingStore{fixedStore: fixedStore{readiness: someVisits()}}
	store.now.Store(&store.fixedStore)
	tab := open(browser, t, start(t, func(c *Config) { c.Store = store }).origin("http"))
	until(tab, t, `!live.hidden && stale.hidden`)

	store.now.Store(&fixedStore{err: errDown})
	until(tab, t, `live.hidden && stale.textContent.includes("out of date") && stale.offsetHeight && stale.offsetTop < figures.offsetTop`)

	more := fixedStore{readiness: someVisits()}
	more.readiness.Add(sentinel.Result{Verdict: sentinel.Ready}, 40)
	must(t, chromedp.Do(tab, chromedp.Click(".chart-values summary")))
	store.now.Store(&more)
	until(tab, t, `stale.textContent.includes("paused")`)
	// The mouse leaves the focus behind, which must not hold updates back.
	must(t, chromedp.Do(tab, chromedp.Click(".chart-values summary")))
	until(tab, t, `stale.hidden && document.querySelector("[data-count=ready]").textContent === "4,000"`)
}

func onlyDocumentedMessages(tab context.Context, t *testing.T, console iter.Seq2[chromedp.ConsoleMessage, error]) {
	until(tab, t, `!console.log("end")`)
	for message, err := range console {
		must(t, err)
		if message.Text == "end" {
			return
		}
		t.Log(message.Text)
		if !strings.HasSuffix(message.Text, "ERR_NAME_NOT_RESOLVED") && !strings.HasSuffix(message.Text, "ERR_SSL_PROTOCOL_ERROR") {
			t.Error("docs/embed.md does not list that message")
		}
	}
}

// inspect checks that a page fits a desktop and a phone, light and dark.
func inspect(tab context.Context, t *testing.T, name string) {
	for width, scheme := range map[int64]string{1200: "light", 900: "dark", 360: "dark"} {
		_, err := chromedp.Call(tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		must(t, err)
		must(t, chromedp.Do(tab, chromedp.EmulateViewport(width, 800)))
		until(tab, t, `document.documentElement.scrollWidth <= innerWidth && getComputedStyle(document.body).margin === "0px"`)
		if *screenshots != "" {
			picture, err := chromedp.Run(tab, chromedp.FullScreenshot(100))
			must(t, err)
			must(t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o600))
		}
	}
}
