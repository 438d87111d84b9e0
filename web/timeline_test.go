package web

import (
	"context"
	"net/http/httptest"
	"strings"
	"testing"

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
	fx.expect(200, get, "/", "", "Key 38696 starts to sign", "Key 20326 is due to be dropped", "Keeps the old key", `href="/?campaign=old&#43;%26&#43;gone"`)
	fx.expect(200, get, "/?campaign=new", "", "were not ready", "Ended", "Key 38696 is due to be trusted")
	fx.expect(200, get, "/api/v1/readiness?campaign=new", "", `"name":"new"`)
	// The day of the roll is two buckets, cut at noon.
	fx.expect(200, get, "/api/v1/timeline", "", `"step":"1d"`, `{"campaign":"old \u0026 gone","start":"2026-08-22T12:00:00Z"`)
	if w := fx.expect(200, get, "/api/v1/timeline?campaign=new&step=7d", "", `"end":"2026-08-22T12:00:00Z"`); strings.Contains(w.Body.String(), "gone") {
		t.Errorf("another campaign is shown: %s", w.Body)
	}
	fx.expect(400, get, "/?campaign=<b>", "", "&lt;b&gt;")
	fx.expect(400, get, "/api/v1/timeline?step=2", "", "one of 5m")
	fx.expect(400, get, "/api/v1/timeline?step=5m", "", "must be longer")
	start(t).expect(200, get, "/api/v1/timeline", "", `"buckets":[]`)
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
