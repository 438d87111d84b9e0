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
func (e *examiner) repeat(ctx context.Context) {
	// Without a control the others would mean nothing. The first also leads to other
	// queries, which would make the walk skip a member.
	for range 2 * e.cfg.Repeats {
		if e.count(ctx, measure.Control); e.tallies[measure.Control].resolved > 0 {
			e.askBackToBack(ctx, e.walk()...)
			e.askShuffled(ctx, e.walk()...)
			return
		}
	}
}

// walk puts side by side two tests that show each fault. A broken member fails the two
// that should resolve, a stale one shows in both labels of the watch key, and one
// without the sentinel resolves the last two.
func (e *examiner) walk() []measure.Test {
	tests := []measure.Test{measure.Bogus, measure.Control, measure.IsWatch, measure.NotWatch, measure.NotCurrent}
	if e.question.Want == sentinel.Dropped {
		tests[2], tests[3] = tests[3], tests[2]
	}
	if e.under == "" {
		return tests[1:]
	}
	return tests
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
	if x.retried {
		e.retried++
	}
	switch {
	case t != measure.Control || x.Status != resolved:
	case x.AD:
		e.sawAD++
	default:
		e.missedAD++
	}
}

// losesMany reports whether more repeats needed a second try than chance would explain.
// In a rotation, that try goes to the member after a silent one.
func (e *examiner) losesMany() bool { return e.retried >= measure.Tries }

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
