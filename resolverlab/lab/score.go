package lab

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/visitor"
)

const (
	day = 24 * time.Hour
	// cacheLife is the longest that a reference resolver caches the root's keys.
	cacheLife = day
	// maxPeriods is about as many bars as a chart has room for.
	maxPeriods = 60
)

// A change is an event that has happened.
type change struct {
	scenario.Event
	// isRollover is true if a key stopped signing.
	isRollover bool
	keysSize   int
	sample     []sampled
	// before and after hold each household's chance of loading the page.
	before, after []float64
}

func (c *change) settled() time.Time { return c.At.Add(cacheLife) }

// census has every household try to load the page, with no packet lost. Except at a
// rollover it asks copies of the resolvers, whose own caches then stay as they were.
func (r *run) census(ctx context.Context, c *change) (_ []float64, err error) {
	online := make([]float64, len(r.internet.Households))
	for i, h := range r.internet.Households {
		resolvers := slices.Clone(h.Resolvers)
		for j := 0; j < len(resolvers) && !c.isRollover; j++ {
			if resolvers[j], err = resolvers[j].Twin(r.cfg.Seed); err != nil {
				return nil, err
			}
		}
		online[i] = visitor.ChanceOfPage(ctx, resolvers)
	}
	return online, nil
}

func (r *run) score(ctx context.Context, verdicts map[visit.ID]string) (*Result, error) {
	mixed, err := r.platform.ReadyMixed(ctx)
	if err != nil {
		return nil, fmt.Errorf("reading the mixed visits of %s: %w", r.spec.Name, err)
	}
	result := &Result{
		Scenario: r.spec.Name, Seed: r.cfg.Seed, Resolvers: r.internet.Size(), TurnedAway: len(r.turnedAway),
		Confusion: map[string]map[string]int{}, Populations: []Population{}, Breakage: []Breakage{}, Series: r.series(verdicts, mixed),
		ReadyMixed: map[string]int{}, Forecasts: []Forecast{},
	}
	groups := map[string]Score{}
	for _, v := range r.visits {
		truth, verdict := string(v.truth), verdicts[v.id]
		if result.Confusion[truth] == nil {
			result.Confusion[truth] = map[string]int{}
		}
		result.Confusion[truth][verdict]++
		if mixed[v.id] {
			result.ReadyMixed[truth]++
		}
		result.Score = result.with(truth, verdict)
		groups[v.group] = groups[v.group].with(truth, verdict)
	}
	for _, name := range slices.Sorted(maps.Keys(groups)) {
		result.Populations = append(result.Populations, Population{name, groups[name]})
	}
	for _, e := range r.spec.Timeline {
		result.Events = append(result.Events, Event{e.At, e.String()})
	}
	for _, c := range r.changes {
		f, err := r.scoreForecasts(ctx, c)
		if err != nil {
			return nil, err
		}
		if result.Forecasts = append(result.Forecasts, f); !c.isRollover {
			continue
		}
		b := r.breakageOf(c)
		if err := r.predict(ctx, &b); err != nil {
			return nil, err
		}
		result.Breakage = append(result.Breakage, b)
	}
	return result, nil
}

func (s Score) with(truth, verdict string) Score {
	s.Visits++
	if slices.Contains([]sentinel.Verdict{sentinel.Ready, sentinel.NotReady, sentinel.Unaffected}, sentinel.Verdict(verdict)) {
		s.Definite++
		if verdict != truth {
			s.Wrong++
		}
	}
	return s
}

func (r *run) series(verdicts map[visit.ID]string, mixed map[visit.ID]bool) []Period {
	start, length := r.spec.Start(), r.spec.End.Sub(r.spec.Start())
	step := (length/maxPeriods + day - 1).Truncate(day)
	var periods []Period
	for from := start; from.Before(r.spec.End); from = from.Add(step) {
		periods = append(periods, Period{From: from, Verdicts: map[string]int{}, Truth: map[string]int{}})
	}
	for _, v := range r.visits {
		p := &periods[v.at.Sub(start)/step]
		p.Verdicts[verdicts[v.id]]++
		p.Truth[string(v.truth)]++
		if mixed[v.id] {
			p.ReadyMixed++
		}
	}
	for _, at := range r.turnedAway {
		periods[at.Sub(start)/step].TurnedAway++
	}
	return periods
}

// breakageOf counts who was cut off, and predicts nothing.
func (r *run) breakageOf(c *change) Breakage {
	b := Breakage{At: c.At, Keys: slices.Clone(c.Sign), Networks: []BrokenNetwork{}}
	networks := r.spec.Networks
	online, lost := make([]float64, len(networks)), make([]float64, len(networks))
	for i, h := range r.internet.Households {
		online[h.Network] += h.Share * c.before[i]
		lost[h.Network] += h.Share * max(c.before[i]-c.after[i], 0)
	}
	weighted := func(weight func(scenario.Network) float64) float64 {
		var part, whole float64
		for i, n := range networks {
			part, whole = part+lost[i]*weight(n), whole+online[i]*weight(n)
		}
		return share(part, whole)
	}
	b.Real = weighted(scenario.Network.Weight)
	b.RealUsers = weighted(func(n scenario.Network) float64 { return float64(n.Users) })
	for i, n := range networks {
		if lost[i] > 0 {
			b.Networks = append(b.Networks, BrokenNetwork{n.ASN, n.Name, n.Country, n.Users, lost[i] / online[i]})
		}
	}
	slices.SortStableFunc(b.Networks, func(x, y BrokenNetwork) int {
		return cmp.Or(cmp.Compare(y.Share, x.Share), cmp.Compare(y.Users, x.Users))
	})
	return b
}

func share(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}
