package web

import (
	"context"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

func wholeRoll(c *Config) {
	roll := epoch.AddDate(0, 0, -10)
	c.Store = fixedStore{readiness: someVisits(), outcomes: &sentinel.Outcomes{yes, no, no, yes, no}}
	c.Campaigns = visit.Campaigns{
		{Name: "old & gone", Question: sentinel.Question{Current: 38696, Watch: 20326, Want: sentinel.Dropped}, From: roll, Due: roll.AddDate(0, 0, 30)},
		{Name: "new", Question: incoming.Question, From: roll.AddDate(0, 0, -30), Until: roll, Due: roll},
	}
}

func TestTimelineCoversTheRollOrOneCampaign(t *testing.T) {
	fx := start(t, wholeRoll)
	fx.expect(200, get, "/", "", "Key 38696 starts to sign", "Key 20326 is due to be dropped", "Keeps the old key", `href="/?campaign=old%20%26%20gone"`)
	fx.expect(200, get, "/?campaign=new", "", "were not ready", "new, ended", "Key 38696 is due to be trusted")
	fx.expect(200, get, "/api/v1/readiness?campaign=new", "", `"name":"new"`)
	// The day of the roll is two buckets, cut at noon.
	fx.expect(200, get, "/api/v1/timeline", "", `"step":"1d"`, `{"campaign":"old \u0026 gone","start":"2026-08-22T12:00:00Z"`)
	if w := fx.expect(200, get, "/api/v1/timeline?campaign=new&step=7d", "", `"end":"2026-08-22T12:00:00Z"`); strings.Contains(w.Body.String(), "gone") {
		t.Errorf("another campaign is shown: %s", w.Body)
	}
	fx.expect(404, get, "/?campaign=<b>", "", "&lt;b&gt;")
	fx.expect(400, get, "/api/v1/timeline?step=2", "", "not one of 5m")
	fx.expect(400, get, "/api/v1/timeline?step=5m", "", "take a longer one")
	start(t).expect(200, get, "/api/v1/timeline", "", `"buckets":[]`)
}

func TestStepSuitsSpanAndVisits(t *testing.T) {
	for _, c := range []struct {
		span   time.Duration
		visits uint64
		want   string
	}{{time.Hour, 3, "5m"}, {day, 100, "1h"}, {day, 1e6, "15m"}, {700 * day, 1e9, "7d"}, {700 * day, 15000, "14d"}, {9000 * day, 1, "28d"}} {
		line := timeline{campaigns: visit.Campaigns{{}}, buckets: []campaignBucket{{Bucket: report.Bucket{Start: epoch, Visits: c.visits}, End: epoch.Add(c.span)}}}
		if got := line.suitableStep(false).name; got != c.want {
			t.Errorf("%d visits in %v: %s, want %s", c.visits, c.span, got, c.want)
		}
	}
}

func TestHeadlineCountsTheLatestVisits(t *testing.T) {
	on := func(n int) time.Time { return epoch.AddDate(0, 0, n) }
	var line timeline
	whole := report.NewReadiness()
	for i, notReady := range []uint64{200, 150, 20, 10} {
		counts := map[sentinel.Verdict]uint64{sentinel.NotReady: notReady, sentinel.Ready: 200 - notReady, sentinel.Untested: 9}
		line.buckets = append(line.buckets, campaignBucket{"c", report.Bucket{Start: on(i), Visits: 209, Verdicts: counts}, on(i + 1)})
	}
	whole.Add(sentinel.Result{Verdict: sentinel.NotReady}, 7)
	for c, want := range map[visit.Campaign]latest{
		{Name: "c"}: {Since: on(2), Tested: 400, NotReady: 30},
		{Name: "c", Question: sentinel.Question{Want: sentinel.Dropped}, Due: on(3).Add(time.Hour)}: {Since: on(3), Tested: 200, NotReady: 10},
		{Name: "other"}: {Tested: 7, NotReady: 7},
	} {
		if got := line.latest(c, whole); got != want {
			t.Errorf("%+v: %+v, want %+v", c, got, want)
		}
	}
}

// oneResolver is a simulation whose only resolver gives one visit.
type oneResolver struct{ id visit.ID }

func (*oneResolver) Resolvers() []report.LabResolver {
	return []report.LabResolver{{Name: "static-1", Description: "Has <one> key"}}
}

func (o *oneResolver) Check(context.Context, string) (visit.ID, error) { return o.id, nil }

func TestSimulationIsMarkedEverywhere(t *testing.T) {
	lab := new(oneResolver)
	simulated, deployed := start(t, wholeRoll, func(c *Config) { c.Simulation = lab }), start(t, wholeRoll)
	lab.id = simulated.issue(visit.Check)
	for _, path := range []string{
		"/", "/check", "/check/" + lab.id.String(), "/nothing",
		"/api/v1/readiness", "/api/v1/timeline", "/api/v1/algorithms", "/api/v1/visits/" + lab.id.String(), "/api/nothing",
	} {
		mark := "Simulated data."
		if strings.HasPrefix(path, "/api/") {
			mark = `{"simulated":true,"`
		}
		for fx, want := range map[*fixture]bool{simulated: true, deployed: false} {
			w := fx.do(get, path, "")
			if strings.Contains(w.Body.String(), mark) != want || (w.Header().Get(simulatedHeader) == "true") != want {
				t.Errorf("%s: want marked = %v, got %v %s", path, want, w.Header(), w.Body)
			}
		}
	}

	pick := func(fx *fixture, name, site string) *httptest.ResponseRecorder {
		w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), post, "/lab/check", strings.NewReader("resolver="+name))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Header.Set("Sec-Fetch-Site", site)
		fx.Handler().ServeHTTP(w, r)
		return w
	}
	simulated.expect(200, get, "/check", "", "not behind a lab resolver", `value="static-1"`)
	simulated.expect(200, get, pick(simulated, "static-1", "same-origin").Header().Get("Location"), "", "Has &lt;one&gt; key", lab.id.String())
	got := [...]int{pick(simulated, "other", "same-origin").Code, pick(simulated, "static-1", "cross-site").Code, pick(deployed, "static-1", "same-origin").Code}
	if got != [...]int{404, 403, 404} {
		t.Errorf("an unknown resolver, another site and a deployment gave %v", got)
	}
}
