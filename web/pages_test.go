package web

import (
	"compress/gzip"
	"context"
	"io"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func TestBeaconIsServedAsWrittenInUnder3KB(t *testing.T) {
	w, request := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), get, "/beacon.js", nil)
	request.Header.Set("Accept-Encoding", "br, gzip")
	start(t).Handler().ServeHTTP(w, request)
	t.Logf("%d bytes", w.Body.Len())
	if w.Body.Len() >= 3000 {
		t.Error("the beacon is too large")
	}
	z, err := gzip.NewReader(w.Body)
	must(t, err)
	served, err := io.ReadAll(z)
	must(t, err)
	if source, _ := files.ReadFile("static/beacon.js"); string(served) != string(source) {
		t.Error("the beacon is not served as written")
	}
}

func TestFigures(t *testing.T) {
	start(t).expect(200, get, "/", "", "No visit has been tested yet", "https://rollcall.lab/beacon.js")

	fx := start(t, func(c *Config) {
		c.Store = fixedStore{readiness: someVisits()}
		c.Campaigns[0].Name = "<b>"
	})
	fx.expect(200, get, "/", "", "4.2% to 15.9% of visitors", "are not ready", "Not weighted", "places.population_file", "places.mmdb_files", `"ready">3,960<`, "&lt;b&gt;", "dnsmasq")
	fx.expect(200, get, "/api/v1/readiness", "", `"visits":10310`, `"not-ready":420`, `"Vnew":3900`)
	fx.expect(200, get, "/api/v1/algorithms", "", `"dau":{"13":412}`, `"n3u":{}`)
}

func TestOutage(t *testing.T) {
	fx := start(t, func(c *Config) {
		c.Store, c.Ready = fixedStore{err: errDown}, func(context.Context) error { return errDown }
	})
	fx.expect(503, get, "/", "", "<h1>", "database is not answering")
	fx.expect(503, get, "/api/v1/readiness", "", `"code":"store-unavailable"`)
	fx.expect(503, get, "/readyz", "")
	fx.expect(200, get, "/healthz", "")
	if !strings.Contains(fx.log.String(), errDown.Error()) {
		t.Errorf("the cause is not logged: %s", fx.log.String())
	}
}

func TestKeepingARetiringKeyIsNormalUntilDue(t *testing.T) {
	fx := start(t, func(c *Config) {
		c.Store = fixedStore{readiness: someVisits(), outcomes: &sentinel.Outcomes{yes, no, no, yes, no}}
		c.Campaigns[0].Want = sentinel.Dropped
	})
	early := "/check/" + fx.issue(visit.Check).String()
	fx.expect(200, get, "/", "", "That is normal", "tone-normal")
	fx.elapsed.Store(int64(incoming.Due.Sub(epoch)))
	fx.expect(200, get, "/", "", "not kept up to date", "tone-not-ready")
	fx.expect(200, get, early, "", "as expected", "tone-normal", "What this test can miss", "dig root-key-sentinel-is-ta-38696.rollcall.lab. A")
	fx.expect(200, get, "/check/"+fx.issue(visit.Check).String(), "", "tone-not-ready", "rndc managed-keys status")
}

func TestBetweenCampaigns(t *testing.T) {
	day := func(n int) time.Time { return epoch.AddDate(0, 0, n) }
	campaigns := visit.Campaigns{
		{Name: "second", Question: incoming.Question, From: day(10), Until: day(20)},
		{Name: "first", Question: incoming.Question, From: day(1), Until: day(5)},
		{Name: "third", Question: incoming.Question, From: day(30)},
	}
	fx := start(t, func(c *Config) { c.Campaigns = campaigns })
	for n, want := range map[int]string{0: "first", 2: "first", 7: "first", 10: "second", 25: "second", 99: "third"} {
		fx.elapsed.Store(int64(day(n).Sub(epoch)))
		fx.expect(200, get, "/api/v1/readiness", "", `"name":"`+want+`"`)
	}
	fx.elapsed.Store(0)
	fx.expect(503, post, visits, "", "no-campaign")
}
