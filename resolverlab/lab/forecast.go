package lab

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/visitor"
)

const (
	// One visit in sampleOneIn runs optional tests, as with beacon.js. Each is read back
	// by itself, so sampleGap keeps a busy run to a few hundred for an event.
	sampleOneIn = 10
	sampleGap   = time.Hour
	// readers is how many visits are read back at once.
	readers = 4
)

// A sampled visit ran the tests for the event that followed it.
type sampled struct {
	id        visit.ID
	at        time.Time
	household int
}

// algorithmDays is how many days there are to one on which visitors run the
// algorithm tests. Beacon.js spreads its sample evenly, but the lab's visitors
// run all the tests at once, and would be slow to do so every day.
const algorithmDays = 20

// runOptional gives a sampled visit the same tests whether or not the lab is watched,
// so that watching changes no forecast.
func (r *run) runOptional(ctx context.Context, who *visitor.Visitor, home *simnet.Household, v *visitor.Visit, at time.Time) error {
	switch {
	case v.Ended() && r.takesSample(at):
		r.sample = append(r.sample, sampled{v.ID, at, slices.Index(r.internet.Households, home)})
		return who.TestAlgorithms(ctx, v, r.eventTests()...)
	case r.watched.Load() && at.Sub(r.spec.Start())/day%algorithmDays == 0:
		return who.TestAlgorithms(ctx, v)
	}
	return nil
}

// takesSample reports whether the next visit is one that forecasts the next event.
func (r *run) takesSample(at time.Time) bool {
	if r.events == len(r.spec.Timeline) || r.spec.Timeline[r.events].At.Sub(at) > lookBack || len(r.visits)%sampleOneIn != 0 {
		return false
	}
	return len(r.sample) == 0 || at.Sub(r.sample[len(r.sample)-1].at) >= sampleGap
}

// eventTests names the optional tests that a forecast may need: those that imitate
// the root, and those of its keys' algorithms.
func (r *run) eventTests() (groups []string) {
	for _, test := range algotest.Tests {
		signs := false
		for _, k := range r.spec.Keys {
			signs = signs || test.Option() == algotest.DAU && test.Code() == k.Algorithm
		}
		if signs || test.Option() == "" {
			groups = append(groups, test.String())
		}
	}
	return groups
}

// scoreForecasts sets what each sampled visitor would have been told on /check against
// what then became of their resolvers.
func (r *run) scoreForecasts(ctx context.Context, c *change) (Forecast, error) {
	outlooks := make([]forecast.Outlook, len(c.sample))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(readers)
	for i, v := range c.sample {
		group.Go(func() (err error) {
			outlooks[i], err = r.outlook(ctx, v, c.At)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Forecast{}, fmt.Errorf("reading the forecasts of %s: %w", r.spec.Name, err)
	}
	f := Forecast{Event: Event{c.At, c.String()}, KeysSize: c.keysSize, Real: r.breakageOf(c).Real}
	for i, v := range c.sample {
		count := &f.Cleared
		switch {
		case outlooks[i].IsBadNews():
			count = &f.Warned
		case outlooks[i] == forecast.Untested:
			count = &f.Untested
		}
		if count.Visits++; c.after[v.household] < c.before[v.household] {
			count.Broke++
		}
	}
	return f, nil
}

// outlook uses only what the platform stored of a visit.
func (r *run) outlook(ctx context.Context, v sampled, event time.Time) (forecast.Outlook, error) {
	stored, err := r.platform.Visit(ctx, v.id)
	if err != nil {
		return "", err
	}
	var resolver forecast.Resolver
	resolver.Learn(v.id.Question(), stored.Evidence, stored.Algorithms)
	all := forecast.For(r.root.plan, v.at, resolver)
	if worst, ok := forecast.Worst(slices.DeleteFunc(all, func(f forecast.Forecast) bool { return !f.Date.Equal(event) })); ok {
		return worst.Outlook, nil
	}
	return forecast.Untested, nil
}
