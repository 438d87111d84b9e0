package web

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

var (
	dropOld  = visit.Campaign{Name: "drop-old", Question: sentinel.Question{Current: 38696, Watch: 20326, Want: sentinel.Dropped}, From: epoch.AddDate(0, 0, -20)}
	trustNew = visit.Campaign{Name: "trust-new", Question: sentinel.Question{Current: 38696, Watch: 7}, From: epoch.AddDate(0, 0, -10), Until: epoch.AddDate(0, 0, 10)}
	dropNext = visit.Campaign{Name: "drop-next", Question: sentinel.Question{Current: 7, Watch: 38696, Want: sentinel.Dropped}, From: trustNew.Until}
)

// overlapping has both keys sign, from before the epoch until trustNew ends.
func overlapping(c *Config) {
	c.Store, c.Campaigns = fixedStore{readiness: someVisits()}, visit.Campaigns{trustNew, dropNext, dropOld}
	c.Plan = rollover.Plan{
		{Tag: 38696, Algorithm: 8, Dates: rollover.Dates{dropOld.From, dropOld.From, trustNew.Until}},
		{Tag: 7, Algorithm: 13, Dates: rollover.Dates{trustNew.From, epoch.AddDate(0, 0, -1)}},
	}
}

// asked counts the campaigns of n new visits.
func (fx *fixture) asked(n int, body string) map[string]int {
	fx.t.Helper()
	counts := map[string]int{}
	for range n {
		var v issuedVisit
		must(fx.t, json.Unmarshal(fx.expect(http.StatusOK, post, "/api/v1/visits", body).Body.Bytes(), &v))
		if c, _ := fx.campaigns().Named(v.Campaign); c.Question != v.ID.Question() {
			fx.t.Fatalf("a visit of %q asks %+v", v.Campaign, v.ID.Question())
		}
		counts[v.Campaign]++
	}
	return counts
}

func TestRunningCampaignsShareTheBeaconsVisits(t *testing.T) {
	fx := start(t, overlapping)
	for _, body := range []string{"", `{"rounds":true}`} {
		// Chance alone leaves this range once in a billion runs.
		if got := fx.asked(600, body); len(got) != 2 || got[dropOld.Name] < 224 || got[trustNew.Name] < 224 {
			t.Errorf("%q: %v", body, got)
		}
	}
	for body, want := range map[string]string{`{"source":"check"}`: trustNew.Name, `{"campaign":"drop-old"}`: dropOld.Name, `{"source":"check","campaign":"drop-old"}`: dropOld.Name} {
		if got := fx.asked(30, body); got[want] != 30 {
			t.Errorf("%s: %v", body, got)
		}
	}
	fx.expect(http.StatusBadRequest, post, "/api/v1/visits", `{"campaign":"none"}`, "unknown-campaign", "trust-new, drop-old")
	fx.expect(http.StatusConflict, post, "/api/v1/visits", `{"campaign":"drop-next"}`, "campaign-not-running")
}

func TestCampaignsChangeWhileServing(t *testing.T) {
	fx := start(t, overlapping)
	twin := dropOld
	twin.Name = "twin"
	if err := fx.SetCampaigns(visit.Campaigns{dropOld, twin}, nil); err == nil || !strings.Contains(err.Error(), "same question") {
		t.Errorf("two at once with one question: %v", err)
	}
	fx.expect(http.StatusOK, get, "/api/v1/readiness", "", `"name":"trust-new"`)
	must(t, fx.SetCampaigns(visit.Campaigns{twin}, nil))
	fx.expect(http.StatusOK, get, "/api/v1/readiness", "", `"name":"twin"`)
	if got := fx.asked(5, ""); got["twin"] != 5 || !slices.Equal(fx.plan(), rootkeys.Plan()) {
		t.Errorf("%v, with %v", got, fx.plan())
	}
}

func TestPagesOfCampaignsThatOverlap(t *testing.T) {
	fx := start(t, overlapping, placed, public)
	for _, path := range []string{"/", "/networks", "/resolvers", "/quality"} {
		fx.expect(http.StatusOK, get, path, "", `?campaign=trust-new" aria-current="true"`, `?campaign=drop-old">`, "shares visits with 1 other campaign")
	}
	page := fx.expect(http.StatusOK, get, "/", "", "when key 38696 stops signing the root, on 11 September 2026.").Body.String()
	if strings.Contains(page, "once key 7") || strings.Contains(page, `id="rolled"`) {
		t.Errorf("the page takes the new key's signing for the rollover:\n%s", page)
	}
	// One chart has one question at a time.
	for query, want := range map[string][]string{"": {"trust-new", "drop-next"}, "?campaign=drop-old": {"drop-old"}, "?until=2026-08-20": {"drop-old"}} {
		var got struct{ Campaigns visit.Campaigns }
		must(t, json.Unmarshal(fx.expect(http.StatusOK, get, "/api/v1/timeline"+query, "").Body.Bytes(), &got))
		if !slices.Equal(got.Campaigns.Names(), want) {
			t.Errorf("the timeline%s has %v, want %v", query, got.Campaigns.Names(), want)
		}
	}
	fx.expect(http.StatusOK, get, "/api/v1/dark", "", `"rolls":[]`)

	fx.elapsed.Store(int64(12 * 24 * time.Hour))
	fx.expect(http.StatusOK, get, "/", "", "Key 7 started to sign alone on 11 September 2026", `href="/?campaign=trust-new">who was not ready`)
	fx.expect(http.StatusOK, get, "/api/v1/dark", "", `"rolls":[{"at":"2026-09-11T12:00:00Z","key":7,`)

	// The last to start has ended, and an earlier one still runs.
	must(t, fx.SetCampaigns(visit.Campaigns{dropOld, trustNew}, nil))
	fx.expect(http.StatusOK, get, "/api/v1/readiness", "", `"name":"drop-old"`)
}

// filterLog notes how cells were asked for.
type filterLog struct {
	fixedStore
	filters *sync.Map
}

func (s filterLog) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	s.filters.Store(f.AnyQuestion, true)
	return s.fixedStore.Cells(ctx, f)
}

func TestGoneDarkCountsEveryCampaignWhicheverIsChosen(t *testing.T) {
	store := filterLog{filters: new(sync.Map)}
	start(t, overlapping, placed, public, func(c *Config) { c.Store = store }).expect(http.StatusOK, get, "/dark?campaign=drop-old", "")
	_, all := store.filters.Load(true)
	if _, one := store.filters.Load(false); one || !all {
		t.Errorf("it read one campaign: %v; it read all: %v", one, all)
	}
}

func TestPagesKeepTheCaveatAboutECDSAUntilTheRSAPathHolds(t *testing.T) {
	for _, state := range []rsapath.State{rsapath.None, rsapath.Unverified, rsapath.Holds} {
		fx := start(t, func(c *Config) {
			c.RSAPath, c.Store = func() rsapath.State { return state }, fixedStore{readiness: someVisits(), outcomes: &sentinel.Outcomes{yes, yes, yes, yes, yes}}
		})
		// A visit from before the path held keeps it for good.
		for path, want := range map[string]bool{"/": state != rsapath.Holds, "/check/" + fx.issue(visit.Check).String(): true} {
			if page := fx.expect(http.StatusOK, get, path, "").Body.String(); strings.Contains(page, "takes a validator without ECDSA") != want {
				t.Errorf("%s in state %d: want the caveat: %v", path, state, want)
			}
		}
	}
}

func TestWhatProbesAreTold(t *testing.T) {
	fx := start(t, takeProbes, overlapping, func(c *Config) { c.RSAPath = func() rsapath.State { return rsapath.Holds } })
	conn := fx.join().Connect(t, fx.secureURL())
	ask := func(m probeproto.Message) probeproto.Message {
		m.Type, m.Count = probeproto.TypeAsk, 1
		conn.Send(m)
		return conn.Expect(probeproto.TypeVisits)
	}
	old := ask(probeproto.Message{})
	w := old.Welcome
	if old.Visits[0].Question() != trustNew.Question || old.Visits[0].OnRSAPath() || w.Campaign.Name != trustNew.Name || w.Campaign.Danger != trustNew.Until ||
		!slices.Equal(w.Campaigns.Names(), []string{trustNew.Name, dropOld.Name}) || !slices.Equal(w.Plan, fx.plan()) || !w.RSATests {
		t.Errorf("an ask for no campaign: %v, %+v", old.Visits, w)
	}
	if !slices.Equal(w.OptionalGroups(), measure.Groups()) || len(new(probeproto.Welcome).OptionalGroups()) != 10 {
		t.Errorf("the groups are %v, and a 0.1 server's %v", w.OptionalGroups(), new(probeproto.Welcome).OptionalGroups())
	}
	if got := ask(probeproto.Message{Campaign: dropOld.Name, KnowsRSAPath: true}).Visits; got[0].Question() != dropOld.Question || !got[0].OnRSAPath() {
		t.Errorf("an ask for %s: %v", dropOld.Name, got)
	}
	if got := ask(probeproto.Message{Campaign: dropNext.Name}).Visits; len(got) != 0 {
		t.Errorf("an ask for a campaign that does not run: %v", got)
	}
}

func TestAProbesLatestRound(t *testing.T) {
	fx := start(t, overlapping)
	result := func(c visit.Campaign, v sentinel.Verdict, age time.Duration) figures.ProbeResult {
		return figures.ProbeResult{Question: c.Question, Result: sentinel.Result{Verdict: v}, Measured: epoch.Add(-age), Received: epoch.Add(-age)}
	}
	for name, c := range map[string]struct {
		results            []figures.ProbeResult
		latest             sentinel.Verdict
		others, unanswered int
	}{
		"bad news leads":         {[]figures.ProbeResult{result(dropOld, sentinel.Ready, 0), result(trustNew, sentinel.NotReady, 0)}, sentinel.NotReady, 1, 0},
		"an earlier round":       {[]figures.ProbeResult{result(trustNew, sentinel.Ready, 0), result(dropOld, sentinel.Ready, 0), result(trustNew, sentinel.NotReady, time.Minute)}, sentinel.Ready, 1, 0},
		"a probe of release 0.1": {[]figures.ProbeResult{result(trustNew, sentinel.Ready, 0), result(dropOld, sentinel.Broken, time.Hour)}, sentinel.Ready, 0, 1},
	} {
		if got := fx.showProbe(probeHistory{Results: c.results}); got.Latest.Verdict != c.latest || len(got.Others) != c.others || len(got.Unanswered) != c.unanswered {
			t.Errorf("%s: %s, with %d others and %v unanswered", name, got.Latest.Verdict, len(got.Others), got.Unanswered)
		}
	}
}
