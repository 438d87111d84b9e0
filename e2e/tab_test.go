package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// tabLifetime ends a tab that hangs, well after any wait of the test's own.
const tabLifetime = 10 * time.Minute

// tab is a browser tab that remembers what happens in it.
type tab struct {
	t     *testing.T
	ctx   context.Context
	close context.CancelFunc

	mu     sync.Mutex
	events []any
}

func newTab(browser context.Context, t *testing.T) *tab {
	t.Helper()
	tb := &tab{t: t}
	bounded, cancel := context.WithTimeout(browser, tabLifetime)
	t.Cleanup(cancel)
	tb.ctx, tb.close = chromedp.NewContext(bounded, chromedp.WithListener(func(event any) {
		tb.mu.Lock()
		defer tb.mu.Unlock()
		tb.events = append(tb.events, event)
	}))
	t.Cleanup(tb.close)
	call(tb, network.Enable, network.EnableParams{})
	return tb
}

func call[P, R any](tb *tab, command cdp.Command[P, R], params P) R {
	tb.t.Helper()
	result, err := chromedp.Call(tb.ctx, command, params)
	check(tb.t, err)
	return result
}

func evaluate[T any](tb *tab, expression string) T {
	tb.t.Helper()
	result, err := chromedp.Run(tb.ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
	check(tb.t, err)
	return result
}

// events returns the tab's events of one type so far.
func events[E any](tb *tab) (found []*E) {
	tb.mu.Lock()
	defer tb.mu.Unlock()
	for _, event := range tb.events {
		if e, ok := event.(*E); ok {
			found = append(found, e)
		}
	}
	return found
}

// inject runs a script before those of every page that is opened later.
func (tb *tab) inject(script string) {
	tb.t.Helper()
	call(tb, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script})
}

func (tb *tab) open(address string) *tab {
	tb.t.Helper()
	check(tb.t, chromedp.Do(tb.ctx, chromedp.Navigate(address)))
	return tb
}

func (tb *tab) requested() (addresses []string) {
	for _, e := range events[network.EventRequestWillBeSent](tb) {
		addresses = append(addresses, e.Request.URL)
	}
	return addresses
}

func (tb *tab) askedForVisit() bool {
	return slices.ContainsFunc(tb.requested(), func(address string) bool { return strings.HasSuffix(address, "/api/v1/visits") })
}

// visitID waits for the tab to fetch a test name, and returns the visit it belongs to.
func (tb *tab) visitID() (id string) {
	tb.t.Helper()
	testenv.Eventually(tb.t, func() error {
		for _, address := range tb.requested() {
			if u, err := url.Parse(address); err == nil {
				if found, _, ok := visit.ParseHost(u.Hostname(), zone); ok {
					id = found.String()
					return nil
				}
			}
		}
		return fmt.Errorf("no test name among %q", tb.requested())
	})
	return id
}

// finish waits for the answer to the beacon's last round, and returns the visit's id.
func (tb *tab) finish() string {
	tb.t.Helper()
	return tb.finishRounds(rounds.Count)
}

func (tb *tab) finishRounds(n int) string {
	tb.t.Helper()
	id := tb.visitID()
	testenv.Eventually(tb.t, func() error {
		answered := 0
		for _, e := range events[network.EventResponseReceived](tb) {
			if strings.HasSuffix(e.Response.URL, id+"/rounds") && e.Response.Status == http.StatusOK {
				answered++
			}
		}
		if answered < n {
			return fmt.Errorf("the beacon has finished %d rounds", answered)
		}
		return nil
	})
	return id
}
