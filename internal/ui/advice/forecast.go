package advice

import (
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
)

// WithForecasts keeps a verdict's good news from standing alone, when the forecast
// for one of a host's resolvers is bad or leaves something open.
func WithForecasts(e Explanation, resolvers ...[]forecast.Forecast) Explanation {
	var all []forecast.Forecast
	failing := 0
	for _, forecasts := range resolvers {
		// A resolver that is broken today has been explained already.
		forecasts = slices.DeleteFunc(slices.Clone(forecasts), func(f forecast.Forecast) bool {
			return f.Outlook.IsBadNews() && slices.Contains(f.Causes, forecast.Validating)
		})
		if worst, _ := forecast.Worst(forecasts); worst.Outlook == forecast.Breaks {
			failing++
		}
		all = append(all, forecasts...)
	}
	slices.SortStableFunc(all, func(a, b forecast.Forecast) int {
		if a.Date.IsZero() || b.Date.IsZero() {
			return b.Date.Compare(a.Date) // one without a date goes last
		}
		return a.Date.Compare(b.Date)
	})
	idle := strings.HasPrefix(e.Action, "Nothing")
	switch worst, _ := forecast.Worst(all); {
	case worst.Outlook.IsBadNews() && idle:
		e.Meaning, e.Headline = e.Headline+". "+e.Meaning, stopping(worst, failing == len(resolvers))
		e.Action, e.Normal = strings.Join(fixesOf(all, ""), " "), false
	case worst.Outlook.IsBadNews():
		explained := forecast.NoAnchor
		if e.harmless {
			explained = ""
		}
		// The verdict stays the headline only if it can stand for the failure.
		if !slices.Equal(worst.Causes, []forecast.Cause{explained}) {
			e.Meaning, e.Headline = e.Headline+". "+e.Meaning, stopping(worst, failing == len(resolvers))
		}
		e.Action = strings.Join(append([]string{e.Action}, fixesOf(all, explained)...), " ")
	case worst.Outlook == forecast.Untested && idle:
		_, rest, _ := strings.Cut(e.Action, ". ")
		e.Action = strings.TrimSpace("No fault was found, but some coming events are untested, so test again before them. " + rest)
	}
	return e
}

func stopping(f forecast.Forecast, all bool) string {
	headline := "One of your resolvers will stop working"
	if all {
		headline = "Your resolver will stop working"
	}
	if f.Date.IsZero() {
		return headline + " at one of the root’s coming events"
	}
	return headline + " on " + Date(f.Date)
}

// fixesOf returns each fix once, but for those of one cause alone.
func fixesOf(all []forecast.Forecast, explained forecast.Cause) (fixes []string) {
	for _, f := range all {
		if slices.Equal(f.Causes, []forecast.Cause{explained}) {
			continue
		}
		for sentence := range strings.SplitAfterSeq(f.Fix+" ", ". ") {
			if sentence = strings.TrimSpace(sentence); sentence != "" && !slices.Contains(fixes, sentence) {
				fixes = append(fixes, sentence)
			}
		}
	}
	return fixes
}

// Dated names an event with its date.
func Dated(f forecast.Forecast) string {
	if f.Date.IsZero() {
		return "No date yet: " + f.Event + "."
	}
	return Date(f.Date) + ": " + f.Event + "."
}
