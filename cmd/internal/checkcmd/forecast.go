package checkcmd

import (
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

const needsZone = "Large answers and algorithms, such as ECDSA, are tested only with --zone and a Rollcall test zone."

func lacksLargeAnswers(r check.Resolver) bool {
	return r.Has("large-answers") && r.Verdict != sentinel.Unaffected
}

// withForecasts makes the advice answer for the coming events too.
func (a answer) withForecasts(e advice.Explanation) advice.Explanation {
	var each [][]forecast.Forecast
	for _, m := range a.Resolvers {
		each = append(each, m.Forecasts)
	}
	idle := strings.HasPrefix(e.Action, "Nothing")
	e = advice.WithForecasts(e, each...)
	fix := forecast.FixLargeAnswers()
	switch {
	case strings.Contains(e.Action, fix), !slices.ContainsFunc(a.Resolvers, func(m member) bool { return lacksLargeAnswers(m.Resolver) }):
	case idle && !slices.ContainsFunc(slices.Concat(each...), func(f forecast.Forecast) bool { return f.Outlook.IsBadNews() }):
		e.Action = fix
	default:
		e.Action += " " + fix
	}
	return e
}

// printForecasts leaves out the resolvers that are broken or could not be tested,
// for which each event would only repeat that.
func (a answer) printForecasts(out *cli.Text) {
	members := slices.DeleteFunc(slices.Clone(a.Resolvers), func(m member) bool {
		return m.Verdict == sentinel.Broken || m.Verdict == sentinel.Untested
	})
	if len(members) > 0 && len(a.Forecasts) > 0 {
		out.Linef("\nComing events")
		// A resolver that an event has all but broken has a forecast for that one too.
		for _, f := range slices.MaxFunc(members, func(a, b member) int { return len(a.Forecasts) - len(b.Forecasts) }).Forecasts {
			out.Paragraph("  ", advice.Dated(f))
			a.printEach(out, members, func(m member) string {
				if i := slices.IndexFunc(m.Forecasts, func(own forecast.Forecast) bool { return own.Event == f.Event }); i >= 0 {
					return m.Forecasts[i].Text
				}
				return ""
			})
		}
		if a.Zone == "" {
			out.Paragraph("  ", needsZone)
		}
	}
	if a.At != nil {
		out.Linef("\nAs of %s", advice.Date(a.At.Date))
		a.printEach(out, a.Resolvers, func(m member) string { return m.At.Text })
	}
}

// printEach gives one paragraph to the resolvers that have the same forecast.
func (a answer) printEach(out *cli.Text, members []member, of func(member) string) {
	var texts []string
	addresses := map[string][]string{}
	for _, m := range members {
		text := of(m)
		if addresses[text] == nil && text != "" {
			texts = append(texts, text)
		}
		addresses[text] = append(addresses[text], m.Address)
	}
	for _, text := range texts {
		if len(a.Resolvers) > 1 {
			text = strings.Join(addresses[text], ", ") + ": " + text
		}
		out.Paragraph("    ", text)
	}
}
