package estimate

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

var (
	firstSeed = flag.Uint64("first-seed", 0, "the first seed of TestCoverage")
	seeds     = flag.Uint64("seeds", 200, "how many populations TestCoverage draws of each kind")
)

type verdicts = map[sentinel.Verdict]uint64

// cell has each visit from a prefix of its own.
func cell(asn uint32, country string, counts verdicts) figures.Cell {
	c := figures.Cell{ASN: asn, Country: country}
	for i, v := range sentinel.Verdicts {
		if c.Visits[i] = counts[v]; v != sentinel.Untested {
			c.Votes[i] = float64(counts[v])
		}
	}
	return c
}

func near(a, b float64) bool { return math.Abs(a-b) < 1e-4 }

// A world has networks of very different sizes, of which most are nearly ready
// and some are not. Sampling is uneven, and favours the bad ones.
type world struct {
	networks int
	visits   float64
	bad      float64 // the part of networks
	returns  int     // the most further days on which a prefix votes
}

func (w world) draw(seed uint64) (cells []figures.Cell, pop *population.Table, truth float64) {
	r := rand.New(rand.NewPCG(seed, uint64(w.networks)))
	networks, shares, reach := make([]population.Network, w.networks), make([]float64, w.networks), make([]float64, w.networks)
	var total float64
	for i := range networks {
		users := math.Ceil(1e4 * math.Exp(1.5*r.NormFloat64()))
		networks[i] = population.Network{ASN: uint32(i + 1), Country: "NA", Users: uint64(users)}
		shares[i], reach[i] = 0.1*r.Float64(), math.Pow(users, 0.8)*math.Exp(0.8*r.NormFloat64())
		if r.Float64() < w.bad {
			shares[i], reach[i] = 0.3+0.7*r.Float64(), 3*reach[i]
		}
		truth, total = truth+users*shares[i], total+reach[i]
	}
	for i, n := range networks {
		counts, prefixes := verdicts{}, poisson(r, w.visits*reach[i]/total)
		for range prefixes {
			verdict := sentinel.Ready
			if r.Float64() < shares[i] {
				verdict = sentinel.NotReady
			}
			counts[verdict]++
			if w.returns > 0 {
				counts[verdict] += uint64(r.IntN(w.returns + 1))
			}
		}
		if prefixes > 0 {
			c := cell(n.ASN, n.Country, counts)
			c.Prefixes = prefixes
			cells = append(cells, c)
		}
	}
	pop = population.New(networks)
	return cells, pop, truth / float64(pop.Users())
}

func poisson(r *rand.Rand, mean float64) (n uint64) {
	for mean -= r.ExpFloat64(); mean > 0; mean -= r.ExpFloat64() {
		n++
	}
	return n
}

func TestCoverage(t *testing.T) {
	for name, w := range map[string]world{
		"well sampled":     {networks: 40, visits: 5000, bad: 0.2},
		"long tail":        {networks: 300, visits: 5000, bad: 0.2},
		"one or two votes": {networks: 300, visits: 900, bad: 0.2},
		"returning":        {networks: 100, visits: 3000, bad: 0.2, returns: 6},
		"rare trouble":     {networks: 100, visits: 3000, bad: 0.05},
	} {
		var covered, nearer, weightedError, rawError float64
		for seed := range *seeds {
			cells, pop, truth := w.draw(*firstSeed + seed)
			weighted, raw := Of(cells, pop, sentinel.Trusted).NotReady.Proven, Of(cells, nil, sentinel.Trusted).NotReady.Proven
			if weighted.Low <= truth && truth <= weighted.High {
				covered++
			}
			off, rawOff := math.Abs(weighted.Value-truth), math.Abs(raw.Value-truth)
			if weightedError, rawError = weightedError+off, rawError+rawOff; off < rawOff {
				nearer++
			}
		}
		n := float64(*seeds)
		t.Logf("%s: covered %.1f%%, nearer in %.1f%%, mean error %.2f points against %.2f raw", name, 100*covered/n, 100*nearer/n, 100*weightedError/n, 100*rawError/n)
		if covered/n < 0.92 || covered/n > 0.98 || weightedError > rawError/2 {
			t.Errorf("%s is out of bounds", name)
		}
	}
}

func TestProportionIsWilsons(t *testing.T) {
	for _, tc := range []struct{ part, whole, low, high float64 }{{81, 263, 0.2553, 0.3662}, {0, 20, 0, 0.1611}, {20, 20, 0.8389, 1}, {0, 0, 0, 1}} {
		if s := Proportion(tc.part, tc.whole); !near(s.Low, tc.low) || !near(s.High, tc.high) {
			t.Errorf("%v of %v: %+v", tc.part, tc.whole, s)
		}
	}
}

var (
	someCells = []figures.Cell{
		cell(1, "DE", verdicts{sentinel.Ready: 50, sentinel.NotReady: 10, sentinel.Undetermined: 15, sentinel.Inconsistent: 5, sentinel.Unaffected: 20, sentinel.Untested: 7}),
		cell(2, "NA", verdicts{sentinel.NotReady: 400}),
		cell(4, "NA", verdicts{sentinel.NotReady: 9}),
	}
	somePeople = population.New([]population.Network{{ASN: 1, Country: "DE", Users: 9000}, {ASN: 2, Country: "NA", Users: 1000}, {ASN: 3, Country: "DE", Users: 10000}})
)

func TestWeights(t *testing.T) {
	e := Of(someCells, somePeople, sentinel.Trusted)
	if !e.Weighted || !near(e.NotReady.Proven.Value, 0.19) || !near(e.NotReady.Possible.Value, 0.37) || !near(e.Validating.Value, 0.82) {
		t.Errorf("shares: %+v", e)
	}
	if e.Visits != 516 || e.Tested != 509 || e.Unlisted != 9 || e.UnsampledShare() != 0.5 || e.Counts[sentinel.NotReady] != 419 {
		t.Errorf("counts: %+v", e)
	}
	if r := e.AtRisk; r.Proven != 1900 || r.Possible != 3700 || r.Low >= r.Proven || r.High <= r.Possible {
		t.Errorf("at risk: %+v", r)
	}
	whole := Of(someCells, population.New(somePeople.Networks()[:2]), sentinel.Trusted)
	if whole.NotReady.Proven.High >= e.NotReady.Proven.High {
		t.Errorf("half the users have no sample, yet %+v is no wider than %+v", e.NotReady.Proven, whole.NotReady.Proven)
	}
	if r := Of(someCells, somePeople, sentinel.Dropped).AtRisk; r != nil {
		t.Errorf("a retired key puts %+v at risk", r)
	}
}

func TestOneDatabaseIsEnoughToWeigh(t *testing.T) {
	for _, forget := range []func(*figures.Cell){func(c *figures.Cell) { c.ASN = 0 }, func(c *figures.Cell) { c.Country = "" }} {
		cells := slices.Clone(someCells[:1])
		forget(&cells[0])
		if e := Of(cells, somePeople, sentinel.Trusted); !e.Weighted || e.Unlisted != 0 {
			t.Errorf("%+v: %+v", cells[0], e)
		}
	}
	if e := Of([]figures.Cell{cell(0, "", verdicts{sentinel.Ready: 5})}, somePeople, sentinel.Trusted); e.Weighted || e.Shares[sentinel.Ready].Value != 1 || e.UnsampledShare() != 1 {
		t.Errorf("with no places: %+v", e)
	}
}

func TestAgreementLeavesDoubt(t *testing.T) {
	cells := []figures.Cell{cell(1, "DE", verdicts{sentinel.Ready: 1}), cell(2, "NA", verdicts{sentinel.Ready: 5000}), cell(3, "DE", verdicts{sentinel.Ready: 2})}
	e := Of(cells, somePeople, sentinel.Trusted)
	if s := e.NotReady.Proven; s.Low != 0 || s.High < 0.4 || !near(e.Shares[sentinel.Ready].Low, 1-s.High) {
		t.Errorf("three votes stand for 95%% of users, yet: %+v", e.Shares)
	}
}

func TestAFloodCountsOnce(t *testing.T) {
	c, i := cell(1, "DE", verdicts{sentinel.Ready: 99, sentinel.NotReady: 1}), slices.Index(sentinel.Verdicts[:], sentinel.NotReady)
	c.Visits[i] = 50000
	if e := Of([]figures.Cell{c}, nil, sentinel.Trusted); e.NotReady.Proven != Proportion(1, 100) || e.Counts[sentinel.NotReady] != 50000 {
		t.Errorf("%+v", e)
	}
}

func TestAPrefixThatReturnsIsNoNewEvidence(t *testing.T) {
	week := cell(1, "DE", verdicts{sentinel.Ready: 21, sentinel.NotReady: 7})
	week.Prefixes = 4
	want := Proportion(1, 4)
	for _, pop := range []*population.Table{nil, population.New(somePeople.Networks()[:1])} {
		if s := Of([]figures.Cell{week}, pop, sentinel.Trusted).NotReady.Proven; !near(s.Value, 0.25) || !near(s.Low, want.Low) || !near(s.High, want.High) || s.Sample != 28 {
			t.Errorf("got %+v, want the interval of %+v", s, want)
		}
	}
}

func TestRowsAreRankedAndFolded(t *testing.T) {
	rows := ByNetwork(someCells, somePeople, sentinel.Trusted, PublicMinimum)
	if len(rows) != 3 || rows[0].ASN != 2 || rows[0].AtRisk.Proven != 1000 || rows[1].AtRisk.Proven != 900 || !rows[2].Other || rows[2].ASN != 0 || rows[2].Visits != 9 {
		t.Errorf("networks: %+v", rows)
	}
	rows = ByCountry(someCells, somePeople, sentinel.Trusted, PublicMinimum)
	if len(rows) != 2 || rows[0].Country != "NA" || rows[0].Unlisted != 9 || rows[1].Unsampled != 10000 {
		t.Errorf("countries: %+v", rows)
	}
}
