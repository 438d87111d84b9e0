// Package estimate turns counts of visits into statements about users, each
// with its uncertainty.
package estimate

import (
	"math"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Estimate is what some visits say about the users that they came from.
type Estimate struct {
	// Visits, Tested and Counts are raw. Visits includes the untested.
	Visits uint64                      `json:"visits"`
	Tested uint64                      `json:"tested"`
	Counts map[sentinel.Verdict]uint64 `json:"counts"`
	// Independent is the votes, less those of prefixes that had voted on another day.
	Independent float64 `json:"-"`
	// Weighted is true if the shares are of users, and false if of votes.
	Weighted bool `json:"weighted"`
	// Shares has every verdict but untested.
	Shares     map[sentinel.Verdict]Share `json:"shares"`
	NotReady   Range                      `json:"not_ready"`
	Validating Share                      `json:"validating"`

	// Users is the population, and Unsampled those of them in networks with no
	// vote. Both are 0 without a population.
	Users     uint64 `json:"users"`
	Unsampled uint64 `json:"unsampled_users"`
	// Unlisted counts the tested visits from networks that the population lacks.
	// They have no weight in a weighted share.
	Unlisted uint64 `json:"unlisted_visits"`
	// AtRisk is nil unless the estimate is weighted and the key is an incoming one.
	AtRisk *AtRisk `json:"users_at_risk"`

	Mixed Mixed `json:"mixed"`
	Bound Bound `json:"bound"`
}

// Mixed is the visits whose resolvers disagree about the watch key. They are a part
// of the ready ones, or of the not-ready ones if the key is retiring.
type Mixed struct {
	Visits uint64 `json:"visits"`
	Share  Share  `json:"share"`
}

// Range is a share that the method can only bound.
type Range struct {
	// Proven is not-ready. Possible adds undetermined and inconsistent, and in an
	// [Estimate] the rest of its [Bound].
	Proven   Share `json:"proven"`
	Possible Share `json:"possible"`
}

// AtRisk is the not-ready range as users, in the networks that have a sample.
type AtRisk struct {
	Proven   uint64 `json:"proven"`
	Possible uint64 `json:"possible"`
	// Low is the lower bound of Proven, and High the upper bound of Possible.
	Low  uint64 `json:"low"`
	High uint64 `json:"high"`
}

// UnsampledShare returns the part of the population that has no sample.
func (e Estimate) UnsampledShare() float64 {
	return float64(e.Unsampled) / max(float64(e.Users), 1)
}

var (
	proven     = []sentinel.Verdict{sentinel.NotReady}
	validating = []sentinel.Verdict{sentinel.Ready, sentinel.NotReady, sentinel.Undetermined, sentinel.Inconsistent, sentinel.Broken}
	tested     = append([]sentinel.Verdict{sentinel.Unaffected}, validating...)
)

// Of estimates from the cells of one campaign, whose want is given. The
// population may be nil. If the cells are of one country or network it must be
// too: see [population.Table.Within].
func Of(cells []figures.Cell, pop *population.Table, want sentinel.Want) Estimate {
	return of(cells, pop.Networks(), want)
}

func of(cells []figures.Cell, networks []population.Network, want sentinel.Want) Estimate {
	d := newDesign(cells, networks)
	all := d.all
	e := Estimate{
		Visits: sum(all.Visits, sentinel.Verdicts[:]), Tested: sum(all.Visits, tested), Independent: all.stratum(votesOf(tested...)).n,
		Counts: map[sentinel.Verdict]uint64{}, Shares: map[sentinel.Verdict]Share{},
	}
	e.Weighted, e.Unlisted = len(d.sampled) > 0, d.unlisted
	e.Users, e.Unsampled = uint64(d.users+d.gap.users), uint64(d.gap.users)
	for i, v := range sentinel.Verdicts {
		e.Counts[v] = all.Visits[i]
		if v != sentinel.Untested {
			e.Shares[v] = d.share(votesOf(v))
		}
	}
	e.NotReady.Proven, e.Validating = e.Shares[sentinel.NotReady], d.share(votesOf(validating...))
	e.NotReady.Possible, e.Bound = d.bound()
	e.Mixed = Mixed{all.Mixed, d.share(func(s sample) float64 { return s.MixedVotes })}
	// Keeping a retired key breaks nothing.
	if e.Weighted && want == sentinel.Trusted {
		e.AtRisk = d.atRisk()
	}
	return e
}

type key struct {
	asn     uint32
	country string
}

// A design is a sample matched with its population.
type design struct {
	all      sample
	sampled  []sampledNetwork
	users    float64 // in sampled networks
	gap      gap
	unlisted uint64
}

type sampledNetwork struct {
	users float64
	sample
}

func newDesign(cells []figures.Cell, networks []population.Network) (d design) {
	for _, c := range cells {
		d.all.add(c.Tally)
	}
	if len(networks) == 0 {
		return d
	}
	keyOf := stratumKey(cells)
	var all []sampledNetwork // a list, so that sums come out the same each time
	index := make(map[key]int, len(networks))
	for _, n := range networks {
		k := keyOf(n.ASN, n.Country)
		if _, ok := index[k]; !ok {
			index[k], all = len(all), append(all, sampledNetwork{})
		}
		all[index[k]].users += float64(n.Users)
	}
	for _, c := range cells {
		k := keyOf(c.ASN, c.Country)
		if i, ok := index[k]; ok && all[i].users > 0 && k != (key{}) {
			all[i].add(c.Tally)
		} else {
			d.unlisted += sum(c.Visits, tested)
		}
	}
	for _, n := range all {
		if sum(n.Votes, tested) > 0 {
			d.sampled, d.users = append(d.sampled, n), d.users+n.users
		} else {
			d.gap = gap{d.gap.users + n.users, d.gap.squares + n.users*n.users}
		}
	}
	return d
}

// stratumKey matches by AS alone, or by country alone, where the address databases
// give nothing else.
func stratumKey(cells []figures.Cell) func(asn uint32, country string) key {
	hasASN := slices.ContainsFunc(cells, func(c figures.Cell) bool { return c.ASN != 0 })
	hasCountry := slices.ContainsFunc(cells, func(c figures.Cell) bool { return c.Country != "" })
	return func(asn uint32, country string) (k key) {
		if hasASN {
			k.asn = asn
		}
		if hasCountry {
			k.country = country
		}
		return k
	}
}

// share is of users if any sampled network has them, and otherwise of votes.
func (d design) share(p part) Share {
	if len(d.sampled) == 0 {
		return d.all.stratum(p).share()
	}
	strata := make([]stratum, len(d.sampled))
	for i, n := range d.sampled {
		strata[i] = n.stratum(p)
		strata[i].users = n.users
	}
	return stratified(strata, d.gap)
}

func (d design) atRisk() *AtRisk {
	d.gap = gap{}
	least := d.share(votesOf(proven...))
	most, _ := d.bound()
	users := func(share float64) uint64 { return uint64(math.Round(share * d.users)) }
	return &AtRisk{Proven: users(least.Value), Possible: users(most.Value), Low: users(least.Low), High: users(most.High)}
}

// A sample is the sum of some cells.
type sample struct {
	figures.Tally
	// repeats is the votes of prefixes that had voted on another day.
	repeats float64
}

func (s *sample) add(t figures.Tally) {
	for i := range sentinel.Verdicts {
		s.Visits[i] += t.Visits[i]
		s.Votes[i] += t.Votes[i]
		// They were read a moment apart, so the part may be ahead of its whole.
		s.Farms.Votes[i] += min(t.Farms.Votes[i], t.Votes[i])
	}
	s.Farms.Traced += t.Farms.Traced
	s.Forwarders.Votes += t.Forwarders.Votes
	s.Forwarders.Found += t.Forwarders.Found
	s.Forwarders.Repeats += t.Forwarders.Repeats
	s.Mixed, s.MixedVotes = s.Mixed+t.Mixed, s.MixedVotes+t.MixedVotes
	if t.Prefixes > 0 {
		s.repeats += max(sum(t.Votes, tested)-float64(t.Prefixes), 0)
	}
}

// A part picks some of a sample's votes.
type part func(sample) float64

func votesOf(verdicts ...sentinel.Verdict) part {
	return func(s sample) float64 { return sum(s.Votes, verdicts) }
}

// stratum counts repeats in the share but not in its precision: a prefix that
// comes back mostly has the same resolvers, and is no new evidence.
func (s sample) stratum(p part) stratum {
	votes := sum(s.Votes, tested)
	if votes <= 0 {
		return stratum{}
	}
	n := votes - s.repeats
	return stratum{x: p(s) * (n / votes), n: n, votes: votes}
}

func sum[T uint64 | float64](counts figures.ByVerdict[T], verdicts []sentinel.Verdict) (total T) {
	for i, v := range sentinel.Verdicts {
		if counts[i] != 0 && slices.Contains(verdicts, v) {
			total += counts[i]
		}
	}
	return total
}
