package estimate

import (
	"cmp"
	"math"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// sharpFall is the part of its expected count that a network must fall below to be listed.
	sharpFall = 0.5
	// healthyFall is what a healthy network may fall to. Tests are made against this
	// and not against 1, as real traffic varies more than chance alone explains.
	healthyFall = 0.8
	// leastValidating keeps a network where hardly anybody validated from being
	// listed when those few stop.
	leastValidating = 0.1
	// recoveryVotes is enough votes to say that a network is well.
	recoveryVotes = 20
)

// A change is one count, in a window and in its baseline.
type change struct{ now, before float64 }

// A trend is one network's changes. Visits and votes must both fall: one prefix
// can inflate visits, and votes lag when traffic grows, as prefixes run out.
type trend struct {
	key
	visits, votes, validating change
	// now and before are what the shares that are shown come from.
	now, before figures.Tally
}

// A comparison sets a window against its baseline.
type comparison struct {
	// candidates are the known networks that have a baseline.
	candidates []*trend
	// visits and votes are the sums over networks that changed about as the median one did.
	visits, votes change
	tests         float64
}

func compare(now, before []figures.Cell, windows int) *comparison {
	var all []*trend
	index := map[key]*trend{}
	for _, cell := range before {
		t := &trend{key: key{cell.ASN, cell.Country}, before: cell.Tally}
		t.visits.before, t.votes.before, t.validating.before = counts(cell)
		all, index[t.key] = append(all, t), t
	}
	for _, cell := range now {
		if t := index[key{cell.ASN, cell.Country}]; t != nil {
			t.visits.now, t.votes.now, t.validating.now = counts(cell)
			t.now = cell.Tally
		}
	}
	c := &comparison{
		visits: typicalChange(all, func(t *trend) change { return t.visits }),
		votes:  typicalChange(all, func(t *trend) change { return t.votes }),
	}
	for _, t := range all {
		if t.key != (key{}) && t.visits.before >= PublicMinimum {
			c.candidates = append(c.candidates, t)
		}
	}
	const signs = 2
	c.tests = float64(len(c.candidates) * windows * signs)
	return c
}

func counts(c figures.Cell) (visits, votes, validatingVotes float64) {
	return float64(sum(c.Visits, sentinel.Verdicts[:])), sum(c.Votes, tested), sum(c.Votes, validating)
}

func validatingShare(t figures.Tally) Share {
	var s sample
	s.add(t)
	return s.stratum(votesOf(validating...)).share()
}

// typicalChange sums the networks that changed about as the median one did, so that a
// large network that floods or fails does not set the others' expectation.
func typicalChange(trends []*trend, of func(*trend) change) (total change) {
	var changes []change
	var weight float64
	for _, t := range trends {
		if c := of(t); c.before > 0 {
			changes, weight = append(changes, c), weight+math.Sqrt(c.before)
		}
	}
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.now/a.before, b.now/b.before) })
	var median float64
	rest := weight / 2
	for _, c := range changes {
		if rest -= math.Sqrt(c.before); rest < 0 {
			median = c.now / c.before
			break
		}
	}
	for _, c := range changes {
		expected := median * c.before
		noise := 3 * math.Sqrt((expected+1)*(1+median))
		if c.now >= expected*sharpFall-noise && c.now <= expected/sharpFall+noise {
			total = change{total.now + c.now, total.before + c.before}
		}
	}
	return total
}

func (c change) expected(typical change) float64 {
	if typical.before == 0 {
		return 0
	}
	return c.before * typical.now / typical.before
}

func (c change) fell(typical change) bool { return c.now < sharpFall*c.expected(typical) }

// chance returns the p-value of a sign, or 1 if the fall is not sharp.
func (c *comparison) chance(t *trend, sign Sign) float64 {
	switch {
	case sign == VisitsFell && t.visits.fell(c.visits) && t.votes.fell(c.votes):
		return max(fisher(t.visits, c.visits), fisher(t.votes, c.votes))
	case sign == ValidationFell && t.validating.fell(t.votes) && t.validating.before >= leastValidating*t.votes.before:
		return fisher(t.validating, change{t.votes.now - t.validating.now, t.votes.before - t.validating.before})
	}
	return 1
}

func (c *comparison) dark() (found []DarkNetwork) {
	for _, t := range c.candidates {
		n := DarkNetwork{
			ASN: t.asn, Country: t.country,
			Visits: uint64(t.visits.now), Expected: t.visits.expected(c.visits), Baseline: uint64(t.visits.before),
			Validating: validatingShare(t.now), ValidatingBefore: validatingShare(t.before),
		}
		if n.Chance = c.tests * c.chance(t, VisitsFell); n.Chance <= falseAlarm {
			n.Sign, n.Fall = VisitsFell, 1-t.visits.now/n.Expected
		} else if n.Chance = c.tests * c.chance(t, ValidationFell); n.Chance <= falseAlarm {
			n.Sign, n.Fall = ValidationFell, 1-n.Validating.Value/n.ValidatingBefore.Value
		} else {
			continue
		}
		found = append(found, n)
	}
	return found
}

// fellToo reports whether a fall that another comparison found shows in this one.
func (c *comparison) fellToo(n DarkNetwork) bool {
	return slices.ContainsFunc(c.candidates, func(t *trend) bool {
		return t.key == key{n.ASN, n.Country} && c.chance(t, n.Sign) <= falseAlarm
	})
}

// canShowTotalLoss reports whether the network would be listed if all its visits stopped.
func (c *comparison) canShowTotalLoss(t *trend) bool {
	return c.tests*fisher(change{before: t.votes.before}, c.votes) <= falseAlarm
}

func (c *comparison) clearlyHealthy(t *trend) bool {
	return t.votes.now >= max(recoveryVotes, healthyFall*t.votes.expected(c.votes)) && t.validating.now >= healthyFall*t.validating.expected(t.votes)
}

// fisher is Fisher's exact test, one-sided: the chance of a count as low as
// x.now if x had changed by [healthyFall] times as much as the reference did.
func fisher(x, reference change) float64 {
	a, b := math.Round(x.now), math.Round(x.before)
	c, d := math.Round(reference.now), math.Round(reference.before)
	// Each table's probability follows from its neighbour's. The seen one is 1.
	const negligible, overwhelming = 1e-12, 1e30
	below, above := 1.0, 0.0
	for i, term := 0.0, 1.0; i < min(a, d) && term > negligible*below && below < overwhelming; i++ {
		term *= (a - i) * (d - i) / ((b + i + 1) * (c + i + 1) * healthyFall)
		below += term
	}
	for i, term := 0.0, 1.0; i < min(b, c) && term > negligible*above && above < overwhelming; i++ {
		term *= (b - i) * (c - i) * healthyFall / ((a + i + 1) * (d + i + 1))
		above += term
	}
	return below / (below + above)
}
