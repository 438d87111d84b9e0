package lab

import (
	"io"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/htmlreport"
)

// WriteReport writes the result of this lab's run as one HTML page, with charts,
// that needs no other file.
func (l *Lab) WriteReport(w io.Writer, r *Result) error {
	page := htmlreport.Report{
		Scenario: r.Scenario, Description: l.spec.Description, Seed: r.Seed, Resolvers: r.Resolvers,
		Score: htmlreport.Score(r.Score), TurnedAway: r.TurnedAway, Confusion: r.Confusion, ReadyMixed: r.ReadyMixed, Periods: l.reportPeriods(r.Series),
	}
	for _, p := range r.Populations {
		page.Populations = append(page.Populations, htmlreport.Population{Name: p.Name, Score: htmlreport.Score(p.Score)})
	}
	for _, e := range r.Events {
		page.Events = append(page.Events, chart.Mark{At: e.At, Label: e.What})
	}
	for _, f := range r.Forecasts {
		page.Forecasts = append(page.Forecasts, htmlreport.Forecast{
			At: f.At, What: f.What, KeysSize: f.KeysSize, Real: f.Real,
			Outcomes: [...]htmlreport.Outcome{htmlreport.Outcome(f.Warned), htmlreport.Outcome(f.Untested), htmlreport.Outcome(f.Cleared)},
		})
	}
	for _, b := range r.Breakage {
		roll := htmlreport.Roll{
			At: b.At, Keys: b.Keys, Sample: b.Sample, Low: b.PredictedLow, High: b.PredictedHigh, Real: b.Real, RealUsers: b.RealUsers,
			Parts: advice.BoundParts(b.PredictedUnknown, b.PredictedFarms, b.PredictedForwarders),
		}
		for _, n := range b.Networks {
			roll.Networks = append(roll.Networks, htmlreport.Network{Name: n.Name, Country: n.Country, ASN: n.ASN, Share: n.Share})
		}
		page.Rolls = append(page.Rolls, roll)
	}
	return page.Write(w)
}

func (l *Lab) reportPeriods(series []Period) (periods []htmlreport.Period) {
	for i, p := range series {
		until := l.spec.End
		if i+1 < len(series) {
			until = series[i+1].From
		}
		// A period that straddles two campaigns takes the one in its middle.
		middle := p.From.Add(until.Sub(p.From) / 2)
		campaign, _ := l.root.campaigns.Running(middle)
		periods = append(periods, htmlreport.Period{
			From: p.From, Until: until, Verdicts: p.Verdicts, Truth: p.Truth, TurnedAway: p.TurnedAway, ReadyMixed: p.ReadyMixed,
			Retiring: campaign.Want == sentinel.Dropped, Normal: campaign.NotReadyIsNormal(middle),
		})
	}
	return periods
}
