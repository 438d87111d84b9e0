package web

import (
	"cmp"
	"context"
	"html"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func wholeRoll(c *Config) {
	rollover := epoch.AddDate(0, 0, -10)
	c.Store = fixedStore{readiness: someVisits(), outcomes: &sentinel.Outcomes{yes, no, no, yes, no}}
	c.Campaigns = visit.Campaigns{
		{Name: "old & gone", Question: sentinel.Question{Current: 38696, Watch: 20326, Want: sentinel.Dropped}, From: rollover, Due: rollover.AddDate(0, 0, 30)},
		{Name: "new", Question: incoming.Question, From: rollover.AddDate(0, 0, -30), Until: rollover, Due: rollover},
	}
}

func TestTimelineCoversTheRollOrOneCampaign(t *testing.T) {
	fx := start(t, wholeRoll)
	fx.expect(200, get, "/", "", "Key 38696 starts to sign", "Key 20326 is due to be dropped", "Keeps the old key", `href="/?campaign=old&#43;%26&#43;gone"`)
	fx.expect(200, get, "/?campaign=new", "", "were not ready", "Ended", "Key 38696 is due to be trusted")
	fx.expect(200, get, "/api/v1/readiness?campaign=new", "", `"name":"new"`)
	fx.expect(200, get, "/api/v1/readiness?until=2026-08-22T12:00", "", `"name":"new"`)
	fx.expect(200, get, "/api/v1/readiness?until=2026-08-22T12:01", "", `"name":"old \u0026 gone"`)
	// The day of the rollover is two buckets, cut at noon.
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

func (*oneResolver) Resolvers() []figures.LabResolver {
	return []figures.LabResolver{{Name: "static-1", Description: "Has <one> key"}}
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

func TestViewsStateTheHoursThatTheyCount(t *testing.T) {
	fx := start(t, placed, public)
	for _, from := range []string{"2026-09-01T09:30", "2026-09-01+09:30", "2026-09-01+09:30:15", "2026-09-01T09:30Z", "2026-09-01T11:30:00+02:00", "2026-09-01+11:30+02:00"} {
		query := "?until=2026-09-01T10:10&from=" + from
		fx.expect(200, get, "/api/v1/overview"+query, "", `"window":{"from":"2026-09-01T09:00:00Z","until":"2026-09-01T11:00:00Z"`)
		fx.expect(200, get, "/networks"+query, "", "from 1 September 2026, 09:00 UTC until 1 September 2026, 11:00 UTC")
	}
}

func TestAPlacesStepsAreWholeHours(t *testing.T) {
	fx := start(t, placed)
	const path = "/api/v1/timeline?network=64501&from=2026-09-01T12:30"
	for query, want := range map[string]string{
		"":          `"step":"1h"`,
		"&step=1h":  `"start":"2026-09-01T12:00:00Z"`,
		"&step=15m": "1h or longer",
	} {
		if w := fx.asOperator(get, path+query, operatorPassword); !strings.Contains(w.Body.String(), want) {
			t.Errorf("%q: no %s in %s", query, want, w.Body)
		}
	}
}

// cutOffStore has twenty steady networks, of which AS64500 is silent after a time.
type cutOffStore struct {
	fixedStore
	since time.Time
}

func (s cutOffStore) Cells(_ context.Context, f figures.Filter) (cells []figures.Cell, _ error) {
	periods := f.Periods
	if periods == nil {
		periods = []figures.Period{{From: cmp.Or(f.From, f.Campaign.From), Until: cmp.Or(f.Until, epoch)}}
	}
	for asn := uint32(64500); asn < 64520; asn++ {
		cell := figures.Cell{ASN: asn, Country: "NA"}
		for _, p := range periods {
			if asn == 64500 && p.Until.After(s.since) {
				p.Until = s.since
			}
			cell.Visits[0] += uint64(max(0, p.Until.Sub(p.From)/time.Minute))
		}
		if cell.Votes[0] = float64(cell.Visits[0]); cell.Visits[0] > 0 && (f.ASN == 0 || f.ASN == asn) {
			cells = append(cells, cell)
		}
	}
	return cells, nil
}

func TestTheDaysAfterARoll(t *testing.T) {
	fx := start(t, placed, public, wholeRoll, func(c *Config) {
		c.Store = cutOffStore{fixedStore{readiness: someVisits()}, c.Campaigns[0].From}
	})
	const warning = "Key 38696 started to sign alone on 22 August 2026, 12:00 UTC"
	fx.expect(200, get, "/", "", warning, `href="/dark">which networks have gone dark`, `href="/?campaign=new">who was not ready`, "Keeps old key")

	// The network has no visit in this campaign, and yet its link must show some.
	page := fx.expect(200, get, "/dark", "", "1 network has gone dark").Body.String()
	links := regexp.MustCompile(`href="(/networks/AS64500[^"]*)"`).FindAllStringSubmatch(page, -1)
	if len(links) != 2 {
		t.Errorf("links now and after the rollover: %q", links)
	}
	for _, link := range links {
		fx.expect(200, get, html.UnescapeString(link[1]), "", "were not ready")
	}

	if strings.Contains(fx.do(get, "/?campaign=new", "").Body.String(), warning) {
		t.Error("the campaign before the rollover warns of it")
	}
	fx.elapsed.Store(int64(30 * 24 * time.Hour))
	if strings.Contains(fx.do(get, "/", "").Body.String(), warning) {
		t.Error("the warning stays for ever")
	}
}
