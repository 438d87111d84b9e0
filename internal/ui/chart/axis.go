package chart

import (
	"math"
	"time"
)

const (
	day = 24 * time.Hour
	// maxTicks fit on a desktop. A phone hides every other one.
	maxTicks = 9
	// margin keeps a label from hanging over the plot's right edge, in percent.
	margin = 3
)

type tick struct {
	At    float64
	Label string
}

// axis is the time that a chart covers.
type axis struct{ from, until time.Time }

func newAxis(f Frame, first, last time.Time) axis {
	if !f.From.IsZero() && (first.IsZero() || f.From.Before(first)) {
		first = f.From
	}
	if f.Until.After(last) {
		last = f.Until
	}
	if !last.After(first) {
		first, last = first.Add(-time.Hour), first.Add(time.Hour)
	}
	return axis{first.UTC(), last.UTC()}
}

func (a axis) length() time.Duration { return a.until.Sub(a.from) }

func (a axis) place(t time.Time) float64 { return 100 * float64(t.Sub(a.from)) / float64(a.length()) }

// when gives the time of day only on an axis short enough to show it.
func (a axis) when(t time.Time) string {
	if a.length() > 31*day {
		return t.UTC().Format("2 Jan 2006")
	}
	return t.UTC().Format("2 Jan 2006, 15:04")
}

// ticks returns the finest round times of which few enough fit.
func (a axis) ticks() []tick {
	for _, step := range []time.Duration{
		time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour, 3 * time.Hour, 6 * time.Hour, day, 2 * day, 7 * day, 14 * day,
	} {
		if a.length() < maxTicks*step {
			return a.walk(a.from.Truncate(step), func(t time.Time) time.Time { return t.Add(step) }, func(t time.Time) string {
				if t.Equal(t.Truncate(day)) {
					return t.Format("2 Jan")
				}
				return t.Format("15:04")
			})
		}
	}
	const month = 30 * day
	needed := int(a.length()/month)/maxTicks + 1
	months := (needed + 11) / 12 * 12
	for _, divisor := range []int{6, 3, 2, 1} {
		if divisor >= needed {
			months = divisor
		}
	}
	january := time.Date(a.from.Year(), time.January, 1, 0, 0, 0, 0, time.UTC)
	return a.walk(january, func(t time.Time) time.Time { return t.AddDate(0, months, 0) },
		func(t time.Time) string { return t.Format("Jan 2006") })
}

func (a axis) walk(t time.Time, next func(time.Time) time.Time, label func(time.Time) string) (ticks []tick) {
	for ; !t.After(a.until); t = next(t) {
		if at := a.place(t); at >= 0 && at <= 100-margin {
			ticks = append(ticks, tick{at, label(t)})
		}
	}
	return ticks
}

// scale returns a round top for values up to highest, and the ticks from 0 to it.
func scale(highest float64, format func(float64) string) (top float64, ticks []tick) {
	if highest <= 0 {
		highest = 1
	}
	const most = 5
	unit := math.Pow(10, math.Floor(math.Log10(highest/most)))
	step := 10 * unit
	for _, factor := range []float64{5, 2, 1} {
		if factor*unit*most >= highest {
			step = factor * unit
		}
	}
	steps := math.Ceil(highest / step)
	for i := 0.0; i <= steps; i++ {
		ticks = append(ticks, tick{100 - 100*i/steps, format(i * step)})
	}
	return steps * step, ticks
}
