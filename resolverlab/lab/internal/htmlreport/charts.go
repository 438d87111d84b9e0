package htmlreport

import (
	"math"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// Measured charts the verdicts of tested visits.
func (r Report) Measured() chart.Shares {
	return r.shares("Verdicts over time", "Tested visits", func(p Period) (map[string]int, int) { return p.Verdicts, p.ReadyMixed })
}

// Actual charts the truth about every visit.
func (r Report) Actual() chart.Shares {
	return r.shares("The truth over time", "Visits", func(p Period) (map[string]int, int) { return p.Truth, 0 })
}

// frame gives every chart the same axis, so that they can be read together.
func (r Report) frame(title string) chart.Frame {
	f := chart.Frame{Title: title, Marks: r.Events}
	if n := len(r.Periods); n > 0 {
		f.From, f.Until = r.Periods[0].From, r.Periods[n-1].Until
	}
	return f
}

func (r Report) shares(title, total string, of func(Period) (counts map[string]int, readyMixed int)) chart.Shares {
	c := chart.Shares{Frame: r.frame(title), Series: chart.VerdictSeries(), Total: total}
	for _, p := range r.Periods {
		counts, mixed := of(p)
		count := func(v sentinel.Verdict) uint64 { return uint64(counts[string(v)]) }
		c.Columns = append(c.Columns, chart.Column{From: p.From, Until: p.Until, Counts: chart.VerdictCounts(count, uint64(mixed), p.Normal)})
	}
	return c
}

// Risk charts those who are not ready for a new key, as measured and in truth,
// and those who are already cut off.
func (r Report) Risk() chart.Lines {
	measured := chart.Line{Series: chart.Series{Name: "Measured not ready", Tone: "not-ready"}, Band: "Including unknown readiness"}
	actual := chart.Line{Series: chart.Series{Name: "Actually not ready", Tone: "ready"}}
	away := chart.Line{Series: chart.Series{Name: "Cut off, so not measured", Tone: "broken"}}
	for _, p := range r.Periods {
		at := p.From.Add(p.Until.Sub(p.From) / 2)
		of := func(v sentinel.Verdict) int { return p.Verdicts[string(v)] }
		visits, tested := sum(p.Truth), sum(p.Verdicts)-of(sentinel.Untested)
		away.Points = append(away.Points, chart.Point{At: at, Value: percent(p.TurnedAway, p.TurnedAway+visits)})
		if p.Retiring {
			visits, tested = 0, 0 // keeping an old key is no risk
		}
		low := percent(of(sentinel.NotReady), tested)
		high := low + percent(of(sentinel.Undetermined)+of(sentinel.Inconsistent), tested)
		measured.Points = append(measured.Points, chart.Point{At: at, Value: low, Low: low, High: high})
		actual.Points = append(actual.Points, chart.Point{At: at, Value: percent(p.Truth[string(sentinel.NotReady)], visits)})
	}
	return chart.Lines{
		Frame: r.frame("At risk and cut off"), Format: chart.Percent,
		Lines: []chart.Line{measured, actual, away},
	}
}

// percent of nothing is a gap in a line.
func percent(part, whole int) float64 {
	if whole == 0 {
		return math.NaN()
	}
	return display.Percent(uint64(part), uint64(whole))
}

func sum(counts map[string]int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}
