package lab

import (
	"encoding/json"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/truth"
)

func getJSON(t *testing.T, l *Lab, path string, into any) {
	t.Helper()
	response := httptest.NewRecorder()
	l.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	if err := json.Unmarshal(response.Body.Bytes(), into); err != nil || response.Code != http.StatusOK {
		t.Fatalf("%s gave %d %s: %v", path, response.Code, response.Body, err)
	}
}

// checkForecast holds an event to its size and its real breakage. Nobody may be cleared
// and then break, or be warned and not.
func checkForecast(t *testing.T, f Forecast, size int, breaks float64) {
	t.Helper()
	t.Logf("%+v", f)
	if f.KeysSize != size || math.Abs(f.Real-breaks) > 1e-9 {
		t.Errorf("%s: %d bytes and %v broken, want %d and %v", f.What, f.KeysSize, f.Real, size, breaks)
	}
	if f.Cleared.Visits == 0 || f.Cleared.Broke > 0 || f.Warned.Broke != f.Warned.Visits || breaks > 0 && f.Warned.Visits == 0 {
		t.Errorf("%s: cleared %+v, warned %+v", f.What, f.Cleared, f.Warned)
	}
}

func TestTheRevocationBreaksThoseWhoWereWarned(t *testing.T) {
	longRun(t)
	t.Parallel()
	var l *Lab
	broken := map[string]bool{}
	l = start(t, "revocation", Config{Seed: 1, Visits: 800, Progress: func(p Progress) {
		if p.Event.What == "revoke ksk-2017" {
			for _, h := range l.internet.Households {
				broken[h.Group] = l.root.facts(l.spec.Campaigns[0]).Of(h.Holdings()) == truth.Broken
			}
		}
	}})
	r := finish(t, l)
	checkForecast(t, r.Forecasts[0], 1425, 0.2)
	if f := r.Forecasts[1]; f.KeysSize != 864 || f.Real != 0 {
		t.Errorf("the removal: %+v", f)
	}
	// The truth reads settings, and must agree with the lookups that gave the 20%.
	for _, p := range r.Populations {
		want := p.Name == "no-tcp" || p.Name == "loses-fragments"
		if got, known := broken[p.Name]; !known || got != want {
			t.Errorf("the truth has %s as broken: %t", p.Name, got)
		}
	}
}

func TestTheAlgorithmRolloverBreaksThoseWhoWereWarned(t *testing.T) {
	longRun(t)
	t.Parallel()
	l := start(t, "algorithm-roll", Config{Seed: 1, Visits: 1500})
	if got := l.rsaPath(); got != rsapath.Holds {
		t.Errorf("under an RSA root, the path is %v", got)
	}
	r := finish(t, l)
	checkForecast(t, r.Forecasts[0], 1052, 0)
	checkForecast(t, r.Forecasts[1], 555, 0.05+0.08) // no ECDSA, and the static anchor
	if r.Wrong != 0 || l.rsaPath() == rsapath.Holds {
		t.Errorf("%d verdicts are wrong, and without RSA at the root the path is %v: %+v", r.Wrong, l.rsaPath(), r.Populations)
	}
}

func TestAValidatorWithoutECDSAIsMeasured(t *testing.T) {
	longRun(t)
	t.Parallel()
	l := start(t, "hard-cases", Config{Seed: 1, Visits: 900})
	r := finish(t, l)
	lacking := r.Populations[slices.IndexFunc(r.Populations, func(p Population) bool { return p.Name == "validator without ECDSA" })]
	if lacking.Visits < 70 || lacking.Definite != lacking.Visits || lacking.Wrong != 0 {
		t.Errorf("%+v", lacking)
	}
	var page struct {
		Tests []struct {
			Test, Unmeasured string
			Lost             *estimate.Share
		}
	}
	getJSON(t, l, "/api/v1/algorithms/support?campaign=trust-new&from=2026-09-11", &page)
	// It is one of the eight populations that are seen to validate.
	got := page.Tests[2]
	if got.Test != "alg13" || got.Unmeasured != "" || got.Lost == nil || got.Lost.Sample < 500 || math.Abs(got.Lost.Value-1.0/8) > 0.05 {
		t.Errorf("the algorithms page has %+v, with %+v", got, got.Lost)
	}
}

func TestTheDemoForecastsWithTheLabsDates(t *testing.T) {
	l := start(t, "ksk-roll", Config{})
	for kind, want := range map[string]forecast.Outlook{"no-tcp": forecast.Breaks, "plain": forecast.Unaffected} {
		id, err := simulation{l}.Check(t.Context(), kind)
		if err != nil {
			t.Fatal(err)
		}
		var got struct{ Forecasts []forecast.Forecast }
		getJSON(t, l, "/api/v1/visits/"+id.String(), &got)
		if !slices.ContainsFunc(got.Forecasts, func(f forecast.Forecast) bool {
			return f.Step == rollover.Revoke && f.Key == l.root.keys["ksk-2017"].KeyTag() && f.Date.Format(time.DateOnly) == "2027-01-11" && f.Outlook == want
		}) {
			t.Errorf("%s: the revocation is not %s in %+v", kind, want, got.Forecasts)
		}
	}
}
