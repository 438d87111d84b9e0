package e2e

import (
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// loggedIn adds the operator's password to every request.
type loggedIn struct {
	http.RoundTripper
	password string
}

func (l loggedIn) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	r.Header.Set("Authorization", "Bearer "+l.password)
	return l.RoundTripper.RoundTrip(r)
}

func TestAFarmsStaleMemberIsNamed(t *testing.T) {
	testenv.Slow(t, "it makes forty visits in a browser")
	inWorld(t, func(t *testing.T, w world) {
		const visits, checks, atOnce = 40, 5, 5
		var members []*testbed.Resolver
		for _, trusted := range []keys{bothKeys, bothKeys, oldKey, bothKeys} {
			members = append(members, w.resolver(t, testbed.Unbound, trusted))
		}
		stale, browser := members[2].Address, w.StartBrowser(t, w.StartFarm(t, members...))
		play := func(page string, n int) (ids []string) {
			for pages := range slices.Chunk(slices.Repeat([]string{page}, n), atOnce) {
				var tabs []*tab
				for _, page := range pages {
					tabs = append(tabs, newTab(browser, t).open(page))
				}
				for _, tb := range tabs {
					ids = append(ids, tb.finish())
					tb.close()
				}
			}
			return ids
		}
		play(securePage, visits)
		checked := play(w.URL("/check"), checks)

		secrets, err := config.Folder(w.Dir).Secrets()
		check(t, err)
		operator := *w.Deployment
		operator.Client = &http.Client{Timeout: w.Client.Timeout, Transport: loggedIn{w.Client.Transport, secrets.OperatorPassword}}
		// Once the breakdowns have every visit, so do the addresses, which the same pass builds.
		testenv.Eventually(t, func() error {
			var quality struct {
				Pipeline struct {
					Lag float64 `json:"rollup_lag_seconds"`
				}
			}
			var totals struct{ Visits int }
			if err := operator.GetJSON(t.Context(), "/api/v1/readiness", &totals); err != nil || totals.Visits != visits+checks {
				return fmt.Errorf("%d visits: %w", totals.Visits, err)
			}
			if err := operator.GetJSON(t.Context(), "/api/v1/quality", &quality); err != nil || quality.Pipeline.Lag > 0 {
				return fmt.Errorf("the breakdowns are %v s behind: %w", quality.Pipeline.Lag, err)
			}
			return nil
		})
		judged := func(source string) []egress.Address {
			var got struct{ Addresses []egress.Address }
			check(t, operator.GetJSON(t.Context(), "/api/v1/resolver-addresses?source="+source, &got))
			if len(got.Addresses) != len(members) {
				t.Fatalf("the addresses are %+v", got.Addresses)
			}
			return got.Addresses
		}

		for _, a := range judged("beacon") {
			t.Logf("%s Asked %d, resolved %d, singled out %d, odds %d.", a.Text, a.Asked, a.Resolved, a.SingledOut, a.Odds)
			if (a.Verdict == egress.NotReady) != (a.Address == stale) || a.Verdict == egress.Mixed {
				t.Errorf("%s is the stale member, but: %+v", stale, a)
			}
		}
		page, err := operator.Get(t.Context(), "/resolvers/"+stale.String())
		if check(t, err); !strings.Contains(string(page), fmt.Sprintf("%s lacks key %d", stale, w.Next.Tag())) {
			t.Errorf("the resolver's page does not name it:\n%s", page)
		}

		for _, id := range checked {
			got, err := w.api().Result(t.Context(), id)
			if check(t, err); got.Verdict == sentinel.Ready && !got.Mixed {
				t.Errorf("the check %s reads plain ready", id)
			}
		}
		// Every attempt that resolves goes through the stale member.
		all, repeats := judged("check"), float64(measure.NotWatch.Row().Repeats)
		resolved := all[slices.IndexFunc(all, func(a egress.Address) bool { return a.Address == stale })].Resolved
		rate := estimate.Proportion(float64(resolved), checks*repeats)
		t.Logf("%d of %.0f attempts on /check resolved", resolved, rate.Sample)
		if missed := math.Pow(1-rate.Low, repeats+1); missed > 0.02 {
			t.Errorf("with %+v of attempts resolving, %.3f of checks may read plain ready", rate, missed)
		}
	})
}
