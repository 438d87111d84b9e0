package advice

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func TestAFailureLeadsOverALesserVerdict(t *testing.T) {
	now := time.Date(2027, 2, 1, 0, 0, 0, 0, time.UTC)
	const stops = "Your resolver will stop working on 1 March 2027"
	for _, c := range []struct {
		verdict  sentinel.Verdict
		want     sentinel.Want
		cause    forecast.Cause
		headline string
	}{
		{sentinel.NotReady, sentinel.Dropped, forecast.NoAlgorithm, stops},
		{sentinel.NotReady, sentinel.Dropped, forecast.NoAnchor, stops},
		{sentinel.Undetermined, sentinel.Trusted, forecast.LargeAnswers, stops},
		{sentinel.NotReady, sentinel.Trusted, forecast.NoAnchor, "Your resolver is not ready for the new root key"},
	} {
		campaign := visit.Campaign{Question: sentinel.Question{Current: 1, Watch: 2, Want: c.want}, Due: now.AddDate(0, 0, -1)}
		before := Explain(sentinel.Result{Verdict: c.verdict}, campaign, now)
		got := WithForecasts(before, []forecast.Forecast{{Date: now.AddDate(0, 1, 0), Outlook: forecast.Breaks, Causes: []forecast.Cause{c.cause}, Fix: "Mend it."}})
		if got.Headline != c.headline || !strings.Contains(got.Headline+got.Meaning, before.Headline) || strings.Contains(got.Action, "Mend it.") != (c.headline == stops) {
			t.Errorf("%+v: got %+v", c, got)
		}
	}
}
