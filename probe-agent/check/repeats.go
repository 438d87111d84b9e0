package check

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// missChance is how often a stale share of [Resolver.CouldMiss] goes unseen.
const missChance = 0.05

// repeat asks each test back to back, which walks along a balancer's rotation, and
// then as often again in shuffled order, which no rotation can keep in step with.
// The two labels of the watch key are neighbours, since either shows a stale member.
func (e *examiner) repeat(ctx context.Context) {
	tests := slices.DeleteFunc(slices.Clone(sentinel.Tests[:]), func(t measure.Test) bool { return t == measure.Bogus && e.under == "" })
	// Without a control the others would mean nothing, so it has a second chance.
	for range 2 {
		if e.askBackToBack(ctx, measure.Control); e.tallies[measure.Control].resolved > 0 {
			e.askBackToBack(ctx, tests[1:]...)
			e.askShuffled(ctx, tests...)
			return
		}
	}
}

func (e *examiner) askBackToBack(ctx context.Context, tests ...measure.Test) {
	for _, t := range tests {
		for range e.cfg.Repeats {
			e.count(ctx, t)
		}
	}
}

func (e *examiner) askShuffled(ctx context.Context, tests ...measure.Test) {
	order := slices.Repeat(tests, e.cfg.Repeats)
	rand.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	for _, t := range order {
		e.count(ctx, t)
	}
}

// count asks one test once. It does not wait twice for a test that gets no reply, nor go
// on in a second zone that is not validated either, where the sentinel would show nothing.
func (e *examiner) count(ctx context.Context, t measure.Test) {
	if e.tallies[t].silent > 0 || e.prefix != "" && e.tallies[measure.Bogus].resolved > 0 {
		return
	}
	x := e.test(ctx, t, false)
	e.tallies[t].add(x.Status)
	switch {
	case t != measure.Control || x.Status != resolved:
	case x.AD:
		e.sawAD++
	default:
		e.missedAD++
	}
}

// couldMiss is for a ready resolver. A visit's names are the same in every repeat,
// so a cache in front may have answered them all.
func (e *examiner) couldMiss() float64 {
	if e.isVisit() {
		return 0
	}
	is, not := e.tallies[measure.IsWatch], e.tallies[measure.NotWatch]
	answers := float64(is.resolved + is.failed + not.resolved + not.failed)
	return math.Ceil(1000*(1-math.Pow(missChance, 1/answers))) / 1000
}
