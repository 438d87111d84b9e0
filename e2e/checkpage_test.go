package e2e

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// holdRound keeps /check from sending the outcomes of one round, counted from 1, until release() is called.
const holdRound = `var rounds = 0, realFetch = fetch;
	fetch = async (url, options) => {
		if (url.endsWith("/rounds") && ++rounds === %d) await new Promise((resolve) => window.release = resolve);
		return realFetch(url, options);
	}`

// holds waits for a JavaScript condition.
func (tb *tab) holds(condition string) {
	tb.t.Helper()
	testenv.Eventually(tb.t, func() error {
		if !evaluate[bool](tb, "Boolean("+condition+")") {
			return fmt.Errorf("not true: %s, on the page:\n%s", condition, evaluate[string](tb, "document.body.innerText"))
		}
		return nil
	})
}

// TestCheckPageInTrouble has two web nodes. The page is loaded from the first by its
// address, and every test name leads to the second, which so holds all the witnesses.
func TestCheckPageInTrouble(t *testing.T) {
	testenv.Slow(t, "it waits for a page to give up")
	t.Parallel()
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		w.serveRoles(t, "dns,nats,collector", w.Address)
		witness := w.serveRoles(t, "web", w.Address)
		witness.Await(t, func() error { return w.askReady(t) })
		w.Address = w.NewAddress(t)
		front := w.serveRoles(t, "web", w.Address)
		front.Await(t, func() error { return w.askReady(t) })

		browser := w.StartBrowser(t, w.resolver(t, testbed.Unbound, oldKey))
		openUntil := func(t *testing.T, round int) *tab {
			tb := newTab(browser, t)
			tb.inject(fmt.Sprintf(holdRound, round))
			tb.open("http://" + w.Address.String() + "/check").holds(`window.release`)
			tb.holds(fmt.Sprintf(`document.getElementById("round").textContent.startsWith("Round %d of") && progress.value > %[1]d - 0.01`, round))
			return tb
		}
		t.Run("late witnesses", func(t *testing.T) {
			var tb *tab
			w.expectTruth(t, notReady, func() string {
				tb = openUntil(t, rounds.Count)
				waitForWitnesses(t, tb, witness)
				return tb.visitID()
			}, nil)
			agreesWithItsLink(t, tb, newTab(browser, t))
		})
		t.Run("frozen server", func(t *testing.T) {
			tb := openUntil(t, 2)
			defer freeze(t, front)()
			// Timers fire in order, so this needs no fast machine.
			evaluate[bool](tb, `!!setTimeout(() => window.shown = result.innerText, 40000, release())`)
			tb.holds(`document.body.dataset.verdict || window.shown`)
			if !evaluate[bool](tb, `/could not finish[^]*Test again/.test(window.shown ?? result.innerText) && document.body.dataset.verdict === "untested"`) {
				t.Errorf("the page says:\n%s", evaluate[string](tb, `window.shown ?? result.innerText`))
			}
		})
	})
}

func waitForWitnesses(t *testing.T, tb *tab, witness *testbed.Process) {
	t.Helper()
	thaw := freeze(t, witness)
	evaluate[bool](tb, `!release()`)
	tb.holds(`result.innerText.includes("waiting for another of our servers")`)
	const ownLink = `fetch(location.href).then((response) => response.text()).then((page) => page.includes('id="pending"') && page.includes('data-verdict="untested"'))`
	if !evaluate[bool](tb, ownLink) {
		t.Error("the result's own link does not say that it may still arrive")
	}
	thaw()
}

func agreesWithItsLink(t *testing.T, tb, other *tab) {
	t.Helper()
	tb.holds(`document.body.dataset.verdict === "not-ready" && document.querySelector("[data-algorithm]")`)
	tb.holds(`/0 of [23] tries resolved|timed out/.test(document.querySelector("[data-test=bogus] + [data-tries]").textContent)`)
	link, shown := evaluate[string](tb, `permalink.href`), ""
	const text = `document.title + result.textContent.replace(/\s+/g, "")`
	testenv.Eventually(t, func() error {
		shown = evaluate[string](tb, text)
		if linked := evaluate[string](other.open(link), text); shown != linked {
			return fmt.Errorf("the page says\n%s\nand its link\n%s", shown, linked)
		}
		return nil
	})
	check(t, chromedp.Do(tb.ctx, chromedp.Reload()))
	tb.holds(fmt.Sprintf(`location.href === %q && document.body.dataset.verdict === "not-ready" && !window.beacon`, link))
}
