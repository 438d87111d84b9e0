package rollup

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Run is the buckets of one span that start from First to Last.
type Run struct{ Span, First, Last int64 }

// Runs is a set of buckets.
type Runs []Run

// Buckets returns the condition that picks them from a rollup's table.
func (runs Runs) Buckets() string {
	return runs.anyOf(func(r Run) string {
		return fmt.Sprintf("span = %d AND start BETWEEN %d AND %d", r.Span, r.First, r.Last)
	})
}

// Hold returns the condition that a number of Unix seconds lies within them.
func (runs Runs) Hold(seconds string) string {
	return runs.anyOf(func(r Run) string { return fmt.Sprintf("%s BETWEEN %d AND %d", seconds, r.First, r.Last+r.Span-1) })
}

func (runs Runs) anyOf(condition func(Run) string) string {
	return "(" + strings.Join(append([]string{"false"}, db.Column(runs, condition)...), " OR ") + ")"
}

// Periods returns the times that the buckets make up.
func (runs Runs) Periods() []figures.Period {
	return db.Column(runs, func(r Run) figures.Period {
		return figures.Period{From: time.Unix(r.First, 0), Until: time.Unix(r.Last+r.Span, 0)}
	})
}

// Cover returns the fewest buckets for a filter's times, none of which straddles
// two steps. A step of 0 stands for the whole period. A background rollup is read
// by the hour, so its times are rounded outwards to that, and a step must be a
// multiple of it.
func (r *Rollup) Cover(f figures.Filter, step int64) Runs {
	spans := slices.DeleteFunc(slices.Clone(r.Spans), func(span int64) bool { return span < Hour && !r.Live() || step%span != 0 })
	return Cover(f, spans...)
}

// Cover returns the buckets of a filter's times and its campaign's, which it
// rounds outwards to the first of the spans. Overlaps count once.
func Cover(f figures.Filter, spans ...int64) (runs Runs) {
	asked := f.Periods
	if len(asked) == 0 {
		asked = []figures.Period{{From: f.From, Until: f.Until}}
	}
	var periods []period
	for _, a := range asked {
		p := always.within(a.From, a.Until)
		if !f.AnyQuestion {
			p = p.within(f.Campaign.From, f.Campaign.Until)
		}
		if p.from < p.until {
			periods = append(periods, period{p.from - p.from%spans[0], RoundUp(p.until, spans[0])})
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

// TimesOnly drops all of a filter but its own times.
func TimesOnly(f figures.Filter) figures.Filter {
	return figures.Filter{From: f.From, Until: f.Until, Periods: f.Periods, AnyQuestion: true}
}

// Step returns a timeline's step in seconds.
func Step(step time.Duration) (int64, error) {
	if step < time.Second || step%time.Second != 0 {
		return 0, fmt.Errorf("the step %v is not a whole number of seconds", step)
	}
	return int64(step / time.Second), nil
}

// RoundUp returns the least multiple of unit that is not below n.
func RoundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }

// period is a half-open range of Unix seconds.
type period struct{ from, until int64 }

var always = period{0, db.LastSecond + 1}

// within narrows p to the seconds that overlap the bounds, of which a zero one
// is no bound.
func (p period) within(from, until time.Time) period {
	if !from.IsZero() {
		p.from = max(p.from, from.Unix())
	}
	if !until.IsZero() {
		p.until = min(p.until, until.Add(time.Second-1).Unix())
	}
	return p
}

// cover returns the fewest buckets that make up p exactly: the longest that fit,
// and shorter ones at both ends.
func (p period) cover(spans []int64) Runs {
	if p.from >= p.until {
		return nil
	}
	span, shorter := spans[len(spans)-1], spans[:len(spans)-1]
	first, end := RoundUp(p.from, span), p.until/span*span
	if first >= end {
		return p.cover(shorter)
	}
	return slices.Concat(
		period{p.from, first}.cover(shorter),
		Runs{{span, first, end - span}},
		period{end, p.until}.cover(shorter),
	)
}
