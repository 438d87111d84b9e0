package web

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	visits      = "/api/v1/visits"
	readyReport = `{"outcomes":{"control":"resolved","bogus":"failed","not-current":"failed","is-watch":"resolved","not-watch":"failed"}}`
)

func reportPath(id visit.ID) string { return visits + "/" + id.String() + "/report" }

func TestVisitIsIssuedAndReportedOnce(t *testing.T) {
	fx := start(t)
	w := fx.expect(200, post, visits, "")
	if w.Header().Get("Access-Control-Allow-Origin") != "*" {
		t.Errorf("closed to other origins: %v", w.Header())
	}
	v := decode[issuedVisit](t, w.Body)
	if want := "root-key-sentinel-is-ta-38696." + v.ID.String() + ".v." + zone; len(v.Tests) != 5 || v.Tests[measure.IsWatch].Host != want {
		t.Errorf("tests = %v, want five with %s", v.Tests, want)
	}
	fx.down.Store(true)
	if w := fx.expect(503, post, reportPath(v.ID), readyReport, "not-stored"); strings.Contains(w.Body.String(), "inside") {
		t.Errorf("an inside name leaked: %s", w.Body)
	}
	fx.down.Store(false)
	fx.expect(204, post, reportPath(v.ID), readyReport)
	fx.expect(409, post, reportPath(v.ID), `{"outcomes":{"control":"failed"}}`, "already-reported")

	place := event.Place{Prefix: netip.MustParsePrefix("192.0.2.0/24")}
	if got := await[*event.Issue](fx, 1)[0]; got.Visit != v.ID || got.Place != place {
		t.Errorf("issue = %+v", got)
	}
	want := event.Report{Time: epoch, Visit: v.ID, Place: place, Observations: sentinel.Outcomes{yes, no, no, yes, no}.Observations()}
	if got := await[*event.Report](fx, 1); len(got) != 1 || !reflect.DeepEqual(*got[0], want) {
		t.Errorf("%d reports, the first %+v; want only %+v", len(got), got[0], want)
	}
}

func TestBadRequestsAreRefusedAndCounted(t *testing.T) {
	fx := start(t)
	old := fx.issue(visit.Beacon)
	fx.elapsed.Store(int64(time.Hour))
	id := fx.issue(visit.Beacon)
	for _, c := range []struct {
		status                    int
		path, body, code, mention string
	}{
		{404, reportPath(fx.invent()), readyReport, "unknown-visit", "did not issue"},
		{404, visits + "/x/report", readyReport, "unknown-visit", "not a visit id"},
		{410, reportPath(old), readyReport, "expired-visit", "expired"},
		{413, reportPath(id), strings.Repeat(" ", maxBody) + readyReport, "body-too-large", "4096"},
		{400, reportPath(id), "", "bad-body", "no outcomes"},
		{400, reportPath(id), "[]", "bad-body", "JSON object"},
		{400, reportPath(id), `{"outcomes":{"control":1}}`, "bad-body", "number"},
		{400, reportPath(id), `{"outcomes":{"control":null}}`, "bad-body", "null"},
		{400, reportPath(id), `{"outcomes":{"control":"maybe"}}`, "bad-body", "maybe"},
		{400, reportPath(id), `{"outcomes":{"extra":"failed"}}`, "bad-body", "extra"},
		{400, reportPath(id), readyReport + "{}", "bad-body", "more follows"},
		{400, visits, `{"source":"probe"}`, "bad-body", "beacon or check"},
		{400, visits, `{"colour":1}`, "bad-body", "colour"},
		{405, "/api/v1/readiness", "", "wrong-method", "GET"},
		{404, "/api/v2", "", "not-found", "nothing"},
	} {
		counter := fx.metrics.refusals.WithLabelValues(c.code)
		before := testutil.ToFloat64(counter)
		fx.expect(c.status, post, c.path, c.body, `"code":"`+c.code, c.mention)
		if testutil.ToFloat64(counter) != before+1 {
			t.Errorf("%s was not counted", c.code)
		}
	}
	fx.expect(204, http.MethodOptions, reportPath(id), "")
	fx.expect(204, post, reportPath(id), readyReport)
	if got := await[*event.Report](fx, 1); len(got) != 1 || sentinel.OutcomesOf(got[0].Observations)[measure.IsWatch] != yes {
		t.Errorf("a refused report was stored: %+v", got[0])
	}
}

func FuzzReport(f *testing.F) {
	f.Add(readyReport)
	f.Add(`{"outcomes":{"control":null}}`)
	f.Fuzz(func(t *testing.T, body string) {
		obs, err := readObservations(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), post, "/", strings.NewReader(body)))
		if ref := new(refusal); err != nil && (!errors.As(err, &ref) || ref.status/100 != 4) {
			t.Fatalf("not a refusal: %v", err)
		}
		for _, o := range obs {
			outcome := o.Outcome
			if outcome > measure.Failed {
				t.Fatalf("outcome %d cannot be stored", outcome)
			}
		}
	})
}

func TestGetVisit(t *testing.T) {
	fx := start(t)
	fx.expect(200, get, visits+"/"+fx.issue(visit.Beacon).String(), "", `"verdict":"untested"`, `"reason":"no-report"`, `"resolvers":[]`)

	fx = start(t, func(c *Config) { c.Store = fixedStore{outcomes: &sentinel.Outcomes{yes, no, no, yes, yes}} })
	id := fx.issue(visit.Beacon)
	fx.elapsed.Store(int64(48 * time.Hour))
	w := fx.expect(200, get, visits+"/"+id.String(), "", `"class":"Vind","verdict":"ready","mixed":true`)
	if strings.Count(w.Body.String(), `"192.0.2.0/24"`) != 2 || strings.Contains(w.Body.String(), "192.0.2.5") {
		t.Errorf("want two resolvers with cut addresses: %s", w.Body)
	}
	fx.expect(404, get, visits+"/"+fx.invent().String(), "")
}

func TestRateLimitSparesWitnessesAndHealth(t *testing.T) {
	fx := start(t, func(c *Config) { c.RateLimit = 1 })
	for range burstSeconds {
		fx.expect(200, post, visits, "")
	}
	fx.expect(429, post, visits, "", "rate-limited")
	fx.expect(200, get, "/readyz", "")
	fx.expect(200, get, "http://"+fx.issue(visit.Beacon).Host(measure.Control, zone), "", "GIF89a")
	if !fx.limiter.allow(netip.MustParsePrefix("192.0.3.0/24"), epoch) {
		t.Error("another network was limited")
	}
	fx.elapsed.Store(int64(time.Second))
	fx.expect(200, post, visits, "")
}

func TestQueriesArriveOverAWebSocket(t *testing.T) {
	fx := start(t)
	fx.expect(400, get, visits+"/"+fx.issue(visit.Beacon).String()+"/queries", "", "not-watchable")
	id := fx.issue(visit.Check)
	path := visits + "/" + id.String() + "/queries"
	fx.expect(400, get, path, "", "bad-websocket")

	conn, response, err := websocket.DefaultDialer.DialContext(t.Context(), "ws://"+fx.HTTPAddrs()[0].String()+path, nil)
	must(t, err)
	defer func() { _, _ = conn.Close(), response.Body.Close() }()
	must(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	for i, source := range []string{"192.0.2.53", "192.0.2.54"} {
		fx.bus.Log(&event.Query{Time: epoch, Source: netip.MustParseAddr(source), Visit: id, Type: dns.TypeAAAA, IsTest: true, Test: measure.Bogus})
		var got publicQuery
		must(t, conn.ReadJSON(&got))
		if got.Resolver != i+1 || got.Address.String() != "192.0.2.0/24" || got.Type != "AAAA" || got.Test != "bogus" {
			t.Errorf("query %d = %+v", i, got)
		}
	}
}
