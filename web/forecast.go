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
	return append([]forecast.Forecast{}, forecast.For(s.plan().Covering(first.Question), first.Issued, resolver)...)
}

func (a answer) isGoodNews() bool {
	return !a.NeedsFix && (a.Verdict == sentinel.Ready || a.Verdict == sentinel.Unaffected || a.Normal)
}

// warn keeps a verdict's good news from standing alone, when the forecast or another
// campaign's answer has bad news or leaves something open.
func (r *result) warn() {
	worst, _ := forecast.Worst(r.Forecasts)
	good := r.isGoodNews()
	switch {
	case worst.Outlook.IsBadNews() && (good || r.Verdict == sentinel.Undetermined):
		r.Warning, r.Meaning, r.Tone = &worst, r.Headline+". "+r.Meaning, string(sentinel.NotReady)
		r.Headline, r.Action = headlineOf(worst), worst.Fix+" If you do not run the resolver, send this result to whoever does."
	case worst.Outlook.IsBadNews() && !slices.Equal(worst.Causes, []forecast.Cause{forecast.NoAnchor}):
		r.Warning, r.Action = &worst, r.Action+" "+worst.Fix
	case good && slices.ContainsFunc(r.Others, func(a answer) bool { return !a.isGoodNews() }):
		r.Action = "See the answer to the other question below. This key needs nothing."
	case good && worst.Outlook == forecast.Untested:
		r.Action += " That holds for this key alone: the forecast below says what could not be tested."
	}
}

func headlineOf(f forecast.Forecast) string {
	headline := "Your resolver will stop working"
	if f.Outlook == forecast.AtRisk {
		headline = "One of your resolvers will stop working"
	}
	if f.Date.IsZero() {
		return headline + " at one of the root’s coming events"
	}
	return headline + " on " + advice.Date(f.Date)
}

// outlookTone names the colour of a forecast.
func outlookTone(o forecast.Outlook) sentinel.Verdict {
	return map[forecast.Outlook]sentinel.Verdict{
		forecast.Works: sentinel.Ready, forecast.Unaffected: sentinel.Unaffected, forecast.Untested: sentinel.Untested,
		forecast.AtRisk: sentinel.Undetermined, forecast.Breaks: sentinel.NotReady,
	}[o]
}
