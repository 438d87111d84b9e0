package web

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
)

// forecasts takes visits by one client. They are judged at the time of the first, so
// that a shared link keeps its meaning.
func (s *Server) forecasts(visits ...publicVisit) []forecast.Forecast {
	first := visits[0]
	if !first.Reported {
		return []forecast.Forecast{}
	}
	var resolver forecast.Resolver
	for _, v := range visits {
		resolver.Learn(v.Question, v.evidence, v.Algorithms)
	}
	all := append([]forecast.Forecast{}, forecast.For(s.plan().Covering(first.Question), first.Issued, resolver)...)
	for _, v := range visits[1:] {
		// Its question may be about a key that the plan lacks.
		for _, f := range forecast.For(s.plan().Covering(v.Question), first.Issued, resolver) {
			same := func(known forecast.Forecast) bool { return known.Text == f.Text }
			if f.Outlook.IsBadNews() && slices.Contains(f.Causes, forecast.NoAnchor) && !slices.ContainsFunc(all, same) {
				all = append(all, f)
			}
		}
	}
	return all
}

func (a answer) isGoodNews() bool {
	return !a.NeedsFix && (a.Verdict == sentinel.Ready || a.Verdict == sentinel.Unaffected || a.Normal)
}

// warn keeps a verdict's good news from standing alone, when the forecast or another
// campaign's answer has bad news or leaves something open.
func (r *result) warn() {
	worst, _ := forecast.Worst(r.Forecasts)
	good, notReady := r.isGoodNews(), r.Verdict == sentinel.NotReady || r.Mixed
	r.Explanation = advice.WithForecasts(r.Explanation, r.Forecasts)
	switch {
	case worst.Outlook.IsBadNews() && (good || !notReady || !slices.Equal(worst.Causes, []forecast.Cause{forecast.NoAnchor})):
		r.Warning, r.Tone = &worst, string(sentinel.NotReady)
	case good && slices.ContainsFunc(r.Others, func(a answer) bool { return !a.isGoodNews() }):
		r.Action = "See the answer to the other question below. This key needs nothing."
	}
}

// outlookTone names the colour of a forecast.
func outlookTone(o forecast.Outlook) sentinel.Verdict {
	return map[forecast.Outlook]sentinel.Verdict{
		forecast.Works: sentinel.Ready, forecast.Unaffected: sentinel.Unaffected, forecast.Untested: sentinel.Untested,
		forecast.AtRisk: sentinel.Undetermined, forecast.Breaks: sentinel.NotReady,
	}[o]
}
