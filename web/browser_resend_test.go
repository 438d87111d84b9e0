package web

import (
	"context"
	"errors"
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// loseReplies delivers every request to the API, but loses the reply to its first copy.
const loseReplies = `var sent = new Set();
	realFetch = ((real) => async (url, options) => {
		const response = await real(url, options);
		if (options.body && !sent.has(options.body) && sent.add(options.body)) throw new TypeError("lost");
		return response;
	})(realFetch)`

func testBeaconSendsAgain(browser context.Context, t *testing.T) {
	testenv.Slow(t, "the beacon pauses before it sends again")
	// byHand starts a visit, and keeps in "ended" whether both its reports were held.
	byHand := func(t *testing.T, fx *fixture, setUp string) context.Context {
		tab := open(browser, t, fx.hostPage(httptest.NewServer, setUp, "data-manual"))
		_, err := chromedp.Run(tab, chromedp.Evaluate[bool](`!!document.querySelector("[data-manual]").measure({source: "beacon", algorithms: "one"})
			.then((visit) => visit.extras).catch(() => false).then((held) => window.ended = held)`))
		must(t, err)
		return tab
	}
	t.Run("after 503", func(t *testing.T) {
		t.Parallel()
		fx := start(t)
		fx.down.Store(true)
		tab := byHand(t, fx, "")
		testenv.Eventually(t, func() error {
			if testutil.ToFloat64(fx.metrics.refusals.WithLabelValues("not-stored")) == 0 {
				return errors.New("no report has been refused")
			}
			return nil
		})
		fx.down.Store(false)
		until(tab, t, `window.ended`)
		await[*event.Report](fx, 2)
	})
	t.Run("after a lost reply", func(t *testing.T) {
		t.Parallel()
		fx := start(t)
		until(byHand(t, fx, loseReplies), t, `window.ended && sent.size === 5`)
		if reports := await[*event.Report](fx, 2); len(reports) != 2 {
			t.Errorf("%d reports were stored, want one for each part", len(reports))
		}
	})
	t.Run("but not for ever", func(t *testing.T) {
		t.Parallel()
		fx := start(t)
		fx.down.Store(true)
		until(byHand(t, fx, ""), t, `window.ended === false`)
		if n := testutil.ToFloat64(fx.metrics.refusals.WithLabelValues("not-stored")); n != 4 {
			t.Errorf("the last round was sent %v times, want 4", n)
		}
	})
	t.Run("nor between campaigns", func(t *testing.T) {
		t.Parallel()
		fx := start(t, func(c *Config) { c.Campaigns[0].From = epoch.AddDate(0, 0, 1) })
		until(byHand(t, fx, ""), t, `window.ended === false && fetched.length === 1`)
	})
}
