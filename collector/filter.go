package collector

import (
	"cmp"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// reading is the data of the templates in breakdown.sql.
type reading struct {
	Table string
	// Sliced is true for a table that is cut up by the visitor's network.
	Sliced bool
	Runs   []run
	Step   int64
}

// maxResolverGroups bounds an answer, since without place data every /24 that
// sends a query is a group.
const maxResolverGroups = 10_000

func (reading) Verdicts() verdictTable { return verdicts }
func (reading) Slices() int            { return sliceCount }
func (reading) Limit() int             { return maxResolverGroups }

// visitReading returns where to count visits, and the arguments of the template
// "groups". A step of 0 stands for the whole period.
func visitReading(f figures.Filter, step int64) (reading, []any) {
	if f.Country == "" && f.ASN == 0 {
		return reading{Table: "visit_counts", Runs: coverAll(f, dividing(spans, step)), Step: step}, visitArgs(f)
	}
	return slicedReading(placeCounts, f, roundUp(step, hourSpan)), slicedArgs(f, false)
}

func slicedReading(l layout, f figures.Filter, step int64) reading {
	return reading{Table: l.Table, Sliced: true, Runs: coverAll(f, dividing(breakdownSpans, step)), Step: step}
}

// slicedArgs picks the fewest slices that can answer.
func slicedArgs(f figures.Filter, byNetwork bool) []any {
	which := []uint32{sliceCount}
	if f.ASN != 0 {
		which[0] = f.ASN % sliceCount
	} else if byNetwork {
		which = nil
		for slice := range uint32(sliceCount) {
			which = append(which, slice)
		}
	}
	return slices.Concat([]any{which}, visitArgs(f), []any{f.Country == "", f.Country, f.ASN == 0, f.ASN})
}

// visitArgs returns the arguments of the SQL template "asked".
func visitArgs(f figures.Filter) []any {
	c, sources := f.Campaign, f.Sources
	if len(sources) == 0 {
		sources = []visit.Source{visit.Beacon, visit.Check}
	}
	return []any{f.AnyQuestion, c.Current, c.Watch, c.Want.String(), c.Dialect.String(), column(sources, visit.Source.String)}
}

func timesOnly(f figures.Filter) figures.Filter {
	return figures.Filter{From: f.From, Until: f.Until, Periods: f.Periods, AnyQuestion: true}
}

// visitPeriod ignores the filter's Periods.
func visitPeriod(f figures.Filter) period {
	p := always.within(f.From, f.Until)
	if f.AnyQuestion {
		return p
	}
	return p.within(f.Campaign.From, f.Campaign.Until)
}

// coverAll returns the buckets of the filter's times, which it rounds outwards
// to the shortest span. Overlaps count once.
func coverAll(f figures.Filter, spans []int64) (runs []run) {
	asked := f.Periods
	if len(asked) == 0 {
		asked = []figures.Period{{From: f.From, Until: f.Until}}
	}
	var periods []period
	for _, a := range asked {
		f.From, f.Until = a.From, a.Until
		if p := visitPeriod(f); p.from < p.until {
			periods = append(periods, period{p.from - p.from%spans[0], roundUp(p.until, spans[0])})
		}
	}
	slices.SortFunc(periods, func(a, b period) int { return cmp.Compare(a.from, b.from) })
	for len(periods) > 0 {
		joined := periods[0]
		for ; len(periods) > 0 && periods[0].from <= joined.until; periods = periods[1:] {
			joined.until = max(joined.until, periods[0].until)
		}
		runs = append(runs, joined.cover(spans)...)
	}
	return runs
}

// dividing returns the spans whose buckets never straddle two steps.
func dividing(spans []int64, step int64) []int64 {
	for step%spans[len(spans)-1] != 0 {
		spans = spans[:len(spans)-1]
	}
	return spans
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }
