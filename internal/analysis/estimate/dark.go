package estimate

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	day  = 24 * time.Hour
	week = 7 * day
	// baselineDays is whole weeks, so that each day of the week counts the same.
	baselineDays = 28
	// cacheDelay is left out after a rollover: caches hide a stale anchor for a while.
	cacheDelay = day
	// falseAlarm bounds the chance that one call lists any healthy network.
	falseAlarm = 0.01
)

// Longer windows find what traffic is too thin to show in shorter ones.
var (
	recentWindows = []time.Duration{time.Hour, 6 * time.Hour, day, 3 * day, week}
	rollWindows   = []time.Duration{day, 3 * day, week}
)

// CellsFunc returns the visits in a union of periods, whatever their campaign.
// It must not be narrowed to a country or network, since each is judged against
// the others: narrow the result instead.
type CellsFunc func(ctx context.Context, periods []figures.Period) ([]figures.Cell, error)

// Sign is what fell.
type Sign string

// The signs of a network in trouble.
const (
	// VisitsFell suggests that its users cannot resolve names.
	VisitsFell Sign = "visits"
	// ValidationFell suggests that validation was switched off, or that only the
	// users who do not validate are left.
	ValidationFell Sign = "validation"
)

// Darkness is the networks that have gone dark.
type Darkness struct {
	// Networks has the most visits lost first. It is not nil.
	Networks []DarkNetwork `json:"networks"`
	// Judged counts the networks with enough traffic to show a total loss. If it
	// is 0, an empty list says nothing.
	Judged int `json:"judged"`
}

// DarkNetwork is the evidence against one network in one country. Its baseline
// has at least [PublicMinimum] visits.
type DarkNetwork struct {
	ASN     uint32 `json:"asn"`
	Country string `json:"country"`
	Sign    Sign   `json:"sign"`
	// From and Until are the shortest window that shows the fall.
	From  time.Time `json:"from"`
	Until time.Time `json:"until"`
	// Visits came in the window. Expected is Baseline, scaled as the other
	// networks' traffic was.
	Visits   uint64  `json:"visits"`
	Expected float64 `json:"expected"`
	Baseline uint64  `json:"baseline"`
	// Validating is the share in the window, and ValidatingBefore in the baseline.
	Validating       Share `json:"validating"`
	ValidatingBefore Share `json:"validating_before"`
	// Fall is the part that was lost of what Sign names: 1 is all.
	Fall float64 `json:"fall"`
	// Chance is the p-value, multiplied by the number of tests made.
	Chance float64 `json:"chance"`
}

// Dark returns the networks that are dark at a time, from the whole hours
// before it. One that has clearly recovered is left out.
func Dark(ctx context.Context, cells CellsFunc, at time.Time) (Darkness, error) {
	at = at.UTC().Truncate(time.Hour)
	s := search{cells: cells, skipRecovered: true}
	for _, length := range recentWindows {
		s.windows = append(s.windows, figures.Period{From: at.Add(-length), Until: at})
	}
	return s.run(ctx, at)
}

// DarkAfter returns the networks that went dark in the week after a rollover, or as
// much of it as has passed by now, against their traffic before the rollover.
func DarkAfter(ctx context.Context, cells CellsFunc, rollover, now time.Time) (Darkness, error) {
	rollover, now = rollover.UTC().Truncate(time.Hour), now.UTC().Truncate(time.Hour)
	s := search{cells: cells}
	from := rollover.Add(cacheDelay)
	for _, length := range rollWindows {
		if length = min(length, now.Sub(from).Truncate(day)); length > 0 {
			s.windows = append(s.windows, figures.Period{From: from, Until: from.Add(length)})
		}
	}
	if len(s.windows) == 0 { // the rollover is under way
		for _, length := range recentWindows {
			if length = min(length, day, now.Sub(rollover)); length > 0 {
				s.windows = append(s.windows, figures.Period{From: now.Add(-length), Until: now})
			}
		}
	}
	s.windows = slices.Compact(s.windows)
	return s.run(ctx, rollover)
}

// A search tries windows in turn, the shortest first.
type search struct {
	cells         CellsFunc
	windows       []figures.Period
	skipRecovered bool
}

// run uses no baseline later than limit.
func (s search) run(ctx context.Context, limit time.Time) (Darkness, error) {
	result := Darkness{Networks: []DarkNetwork{}}
	settled, judged := map[key]bool{}, map[key]bool{}
	for _, window := range s.windows {
		c, found, err := s.examine(ctx, window, limit)
		if err != nil {
			return Darkness{}, fmt.Errorf("looking for networks that went dark: %w", err)
		}
		for _, n := range found {
			if k := (key{n.ASN, n.Country}); !settled[k] {
				n.From, n.Until, settled[k], judged[k] = window.From, window.Until, true, true
				result.Networks = append(result.Networks, n)
			}
		}
		for _, n := range c.candidates {
			if c.canShowTotalLoss(n) {
				judged[n.key] = true
			}
			if s.skipRecovered && c.clearlyHealthy(n) {
				settled[n.key] = true
			}
		}
	}
	result.Judged = len(judged)
	lost := func(n DarkNetwork) float64 { return n.Fall * float64(n.Baseline) }
	slices.SortStableFunc(result.Networks, func(a, b DarkNetwork) int { return cmp.Compare(lost(b), lost(a)) })
	return result, nil
}

func (s search) examine(ctx context.Context, window figures.Period, limit time.Time) (*comparison, []DarkNetwork, error) {
	now, err := s.cells(ctx, []figures.Period{window})
	if err != nil || len(now) == 0 {
		return &comparison{}, nil, err
	}
	before, err := s.cells(ctx, baseline(window, limit))
	if err != nil {
		return nil, nil, err
	}
	c := compare(now, before, len(s.windows))
	found := c.dark()
	if len(found) == 0 || window.Until.Sub(window.From) >= week {
		return c, found, nil
	}
	// An office's network empties every weekend, so the fall must also show
	// against the same days of the week, once there are any.
	if before, err = s.cells(ctx, repeats(window, week, limit)); err != nil || len(before) == 0 {
		return c, found, err
	}
	weekly := compare(now, before, len(s.windows))
	return c, slices.DeleteFunc(found, func(n DarkNetwork) bool { return !weekly.fellToo(n) }), nil
}

// baseline returns the window's times of day on earlier days.
func baseline(window figures.Period, limit time.Time) []figures.Period {
	if window.Until.Sub(window.From) < day {
		return repeats(window, day, limit)
	}
	if window.From.Before(limit) {
		limit = window.From
	}
	return []figures.Period{{From: limit.Add(-baselineDays * day), Until: limit}}
}

// repeats returns earlier copies of a window, a step apart, that end by limit.
func repeats(window figures.Period, step time.Duration, limit time.Time) (periods []figures.Period) {
	for len(periods) < int(baselineDays*day/step) {
		window = figures.Period{From: window.From.Add(-step), Until: window.Until.Add(-step)}
		if !window.Until.After(limit) {
			periods = append(periods, window)
		}
	}
	return periods
}
