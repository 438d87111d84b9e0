package e2e

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var pictures = flag.String("screenshots", "", "save pictures of the dashboards in this `folder`")

// looks are the screens that every page is judged on. The first two have each width
// and each scheme, and the others are added only for pictures.
var looks = []struct {
	width  int64
	scheme string
}{{1200, "light"}, {375, "dark"}, {1200, "dark"}, {375, "light"}}

// reader is a tab that uses the dashboards as a person would.
type reader struct{ *tab }

func newReader(t *testing.T) reader {
	t.Helper()
	axe, err := os.ReadFile(filepath.Join(testenv.Root(), "node_modules", "axe-core", "axe.min.js"))
	if err != nil {
		testenv.Missing(t, "axe-core is not installed; run npm ci: %v", err)
	}
	allocator, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.Flag("disable-features", testenv.ChromiumFeaturesOff),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))...)
	t.Cleanup(release)
	r := reader{newTab(allocator, t)}
	r.inject(string(axe))
	return r
}

func (r reader) await(condition string) {
	r.t.Helper()
	testenv.Eventually(r.t, func() error {
		if ok, err := chromedp.Run(r.ctx, chromedp.Evaluate[bool]("Boolean("+condition+")")); !ok {
			return fmt.Errorf("not true: %s: %w", condition, err)
		}
		return nil
	})
}

// click follows a link or a button, and waits for the next page.
func (r reader) click(selector string) {
	r.t.Helper()
	evaluate[bool](r.tab, fmt.Sprintf(`window.left = true, document.querySelector(%q).click(), true`, selector))
	r.await(`!window.left && document.readyState === "complete"`)
}

func (r reader) text(selector string) string {
	r.t.Helper()
	return evaluate[string](r.tab, fmt.Sprintf(`document.querySelector(%q).textContent.replace(/\s+/g, " ").trim()`, selector))
}

func (r reader) expect(selector, part string) {
	r.t.Helper()
	if got := r.text(selector); !strings.Contains(got, part) {
		r.t.Errorf("%s is %q, want %q in it", selector, got, part)
	}
}

// audit checks that the page fits each screen and has no serious finding there.
func (r reader) audit(name string) {
	r.t.Helper()
	for i, look := range looks {
		if i == 2 && *pictures == "" {
			return
		}
		call(r.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		check(r.t, chromedp.Do(r.ctx, chromedp.EmulateViewport(look.width, 800)))
		where := fmt.Sprintf("%s-%d-%s", name, look.width, look.scheme)
		if evaluate[bool](r.tab, `document.documentElement.scrollWidth > innerWidth`) {
			r.t.Errorf("%s is wider than the screen", where)
		}
		// Preloading would have axe fetch the style sheets again.
		for _, finding := range evaluate[[]string](r.tab, `axe.run({preload: false, resultTypes: ["violations"]}).then(({violations}) => violations
			.filter((v) => ["serious", "critical"].includes(v.impact)).map((v) => v.id + ": " + v.nodes[0].html))`) {
			r.t.Errorf("%s: %s", where, finding)
		}
		if *pictures != "" {
			picture, err := chromedp.Run(r.ctx, chromedp.FullScreenshot(100))
			check(r.t, err)
			check(r.t, os.WriteFile(filepath.Join(*pictures, where+".png"), picture, 0o600))
		}
	}
}

// consoleErrors returns what the browser has logged as errors.
func (r reader) consoleErrors() (found []string) {
	for _, e := range events[log.EventEntryAdded](r.tab) {
		if e.Entry.Level == "error" {
			found = append(found, e.Entry.Text)
		}
	}
	for _, e := range events[runtime.EventExceptionThrown](r.tab) {
		found = append(found, e.ExceptionDetails.Text)
	}
	for _, e := range events[runtime.EventConsoleAPICalled](r.tab) {
		found = append(found, "console."+string(e.Type))
	}
	return found
}

func TestDashboardsInABrowser(t *testing.T) {
	testenv.Slow(t, "it plays the demo and opens every page in a browser")
	p := newLabProgram(t)
	r := newReader(t)
	cmd := p.command("demo", "--listen", "127.0.0.1:0", "--visits", "4000", "--pace", "1s")
	process := testbed.Start(t, cmd)
	site := awaitDemo(t, process, "Watch it at")

	// The overview is opened during the run, and must catch up without a reload.
	r.open(site)
	awaitDemo(t, process, "still at")
	r.await(`fetch("/api/v1/overview").then((r) => r.json()).then(({estimate: e}) => window.e = e) && window.e?.visits > 0 &&
		live.textContent.includes(e.visits.toLocaleString("en")) && document.querySelector("[data-count=ready]").textContent === e.counts.ready.toLocaleString("en")`)
	r.audit("overview-now")

	r.click(`.sections [href^="/networks"]`)
	r.expect(".lead", "nobody is counted as at risk")
	if strings.Contains(r.text("#places thead"), "risk") {
		t.Error("a retiring key ranks users at risk")
	}
	r.click(".lead a")
	r.expect("[aria-sort=descending]", "Users at risk")
	r.audit("networks")
	worst := r.text("#places tbody a")
	r.click("#places thead a")
	r.expect("[aria-sort=ascending]", "Name")
	quoted, _ := json.Marshal(strings.ToUpper(worst))
	evaluate[string](r.tab, `document.querySelector("[name=q]").value = `+string(quoted))
	r.click(".search button")
	share := evaluate[string](r.tab, `places.tBodies[0].rows[0].cells[3].firstChild.textContent`)
	r.click("#places tbody a")
	r.expect("h1", worst)
	r.expect("[data-share=not-ready]", share)
	r.expect("#fix", "Unbound")
	r.audit("network")

	r.click(".sections a")
	r.expect("h1", r.text("[data-share=not-ready]"))
	r.expect("#call tbody a", worst)
	r.audit("overview")
	r.click(`.sections [href^="/countries"]`)
	r.audit("countries")
	r.click("#places tbody a")
	r.audit("country")
	for _, page := range []struct{ name, selector, part string }{
		{"resolvers", "tbody", "%"}, {"dark", ".roll", "started to sign"}, {"signals", ".lead", "Sources are not users"},
		{"algorithms", "#support", "Ed448"}, {"quality", "h1", "could not be tested"},
	} {
		r.click(`.sections [href^="/` + page.name + `?campaign="]`)
		r.expect(page.selector, page.part)
		r.audit(page.name)
	}

	for _, test := range []struct{ name, title string }{{"alg13", "ECDSA P-256"}, {"large", "1,425-byte"}} {
		r.click(`.sections [href^="/algorithms?campaign="]`)
		r.click(`[data-test=` + test.name + `] a`)
		r.expect("h1", test.title)
		r.expect("#resolvers tbody", "%")
		r.audit("test-" + test.name)
	}

	r.click(`.sections [href^="/quality?campaign="]`)
	evaluate[string](r.tab, `document.querySelector("[name=source]").value = "probe"`)
	r.click(".filters button")
	r.await(`/^\?campaign=[^&]+&source=probe$/.test(location.search)`)
	r.audit("empty")

	r.open(site + "/check")
	r.audit("pick")
	for _, result := range []struct{ resolver, outlook string }{{"managed", "works"}, {"no-ecdsa", "breaks"}} {
		r.open(site + "/check")
		r.click(`[name=resolver][value=` + result.resolver + `]`)
		r.await(`document.querySelector("#forecast [data-outlook=` + result.outlook + `]")`)
		r.audit("result-" + result.resolver)
	}
	if consoleErrors := r.consoleErrors(); len(consoleErrors) > 0 {
		t.Errorf("the console has %q", consoleErrors)
	}
	for _, address := range r.requested() {
		if !strings.HasPrefix(address, site) {
			t.Errorf("%s was loaded", address)
		}
	}

	// This one is logged, which shows that an error would have been seen above.
	r.open(site + "/networks?from=soon")
	r.expect(".lead", "the from parameter")
	r.audit("error")
	if len(r.consoleErrors()) == 0 {
		t.Error("the console does not show a 400")
	}
	p.interrupt(t, cmd, process)
}
