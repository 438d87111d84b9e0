package egress

import (
	"math"
	"slices"
)

// A member is an address in the model of one test. Each address that asked for an attempt
// lets it through with a chance of its own, and the attempt resolves if any does.
// That chance is below 1 even for a stale member of a farm, which may have been asked
// only for another type.
//
// A chance p is held as the rate -ln(1-p), so that the rates of an attempt's askers
// add up. The log-likelihood is concave in the rates, and so has no false summit.
type member struct {
	rate float64
	// failed counts the attempts that it asked for and that failed.
	failed   float64
	resolved []*resolution
	// gradient is the slope at the fitted rate. It is 0 unless that is at a bound.
	gradient float64
}

// A resolution is some attempts that resolved, and that had the same askers.
type resolution struct {
	askers []*member
	count  float64
	// total is the sum of their rates, and that of the stray chance.
	total float64
}

const (
	// stray is the chance that an attempt resolves through none of its logged askers.
	stray = 0.01
	// highestRate stands for certainty.
	highestRate = 7
	// settled is a change in a rate that can change no verdict.
	settled = 1e-4
	// mostSteps ends a search along a ridge, where nothing tells two addresses apart.
	mostSteps = 200
	// mostNear bounds the work on one address of a large pool.
	mostNear = 1000
)

func rateOf(chance float64) float64 { return -math.Log1p(-chance) }

func chanceOf(rate float64) float64 { return -math.Expm1(-rate) }

// resolve adds attempts that resolved.
func resolve(askers []*member, count float64) *resolution {
	r := &resolution{askers: askers, count: count, total: rateOf(stray)}
	for _, a := range askers {
		r.total += a.rate
		a.resolved = append(a.resolved, r)
	}
	return r
}

// pull is how fast the log-likelihood of r grows with any asker's rate.
func (r *resolution) pull() float64 { return r.count / math.Expm1(r.total) }

func (a *member) set(rate float64) {
	for _, r := range a.resolved {
		r.total += rate - a.rate
	}
	a.rate = rate
}

// slope returns the log-likelihood's first derivative by the member's rate, and the
// negative of its second.
func (a *member) slope() (first, second float64) {
	for _, r := range a.resolved {
		pull := r.pull()
		first, second = first+pull, second+pull*(1+pull/r.count)
	}
	return first - a.failed, second
}

// climb moves the rate to its best value given the others, by Newton's method, and
// returns how far.
func (a *member) climb() float64 {
	from := a.rate
	for step := 0; step < mostSteps && len(a.resolved) > 0; step++ {
		first, second := a.slope()
		before := a.rate
		if a.set(min(max(before+first/second, 0), highestRate)); math.Abs(a.rate-before) < settled/10 {
			break
		}
	}
	return math.Abs(a.rate - from)
}

// fit finds the most likely rates.
func fit(members []*member) {
	for step, moved := 0, 1.0; step < mostSteps && moved > settled; step++ {
		moved = 0
		for _, a := range members {
			moved = max(moved, a.climb())
		}
	}
	for _, a := range members {
		a.gradient, _ = a.slope()
	}
}

// against returns the logarithm of how much likelier the attempts are as fitted than
// if a had this chance, and the others had whatever chances then suit best.
func (a *member) against(chance float64) float64 { return a.refit(chance, a.resolved) }

// againstNone is like against(0), but takes more care over a close case.
func (a *member) againstNone(enough float64) float64 {
	logOdds := a.against(0)
	if logOdds >= enough {
		return logOdds
	}
	near, seen := slices.Clone(a.resolved), map[*resolution]bool{}
	for _, r := range a.resolved {
		seen[r] = true
	}
	for _, own := range a.resolved {
		for _, b := range own.askers {
			for _, r := range b.resolved {
				if len(near) >= mostNear {
					return a.refit(0, near)
				}
				if !seen[r] {
					seen[r], near = true, append(near, r)
				}
			}
		}
	}
	return a.refit(0, near)
}

// refit fits only some attempts again, which include all that a asked for. For the
// rest, the tangent stands in for the log-likelihood. It lies above, so the result
// is never too high.
func (a *member) refit(chance float64, some []*resolution) float64 {
	self := &member{rate: a.rate, failed: a.failed}
	twins, others := map[*member]*member{a: self}, []*member(nil)
	var copies []*resolution
	for _, r := range some {
		askers := make([]*member, len(r.askers))
		for i, b := range r.askers {
			if twins[b] == nil {
				twins[b] = &member{rate: b.rate, failed: -b.gradient}
				others = append(others, twins[b])
			}
			if askers[i] = twins[b]; b != a {
				askers[i].failed += r.pull()
			}
		}
		copies = append(copies, resolve(askers, r.count))
	}
	likelihood := func() float64 {
		sum := -self.rate * self.failed
		for _, r := range copies {
			sum += r.count * math.Log(chanceOf(r.total))
		}
		for _, b := range others {
			sum -= b.rate * b.failed
		}
		return sum
	}
	best := likelihood()
	self.set(rateOf(chance))
	fit(others)
	return max(best-likelihood(), 0)
}
