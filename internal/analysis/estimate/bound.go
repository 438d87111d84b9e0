package estimate

import (
	"math"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Bound is what the possible share adds to the proven one. Nobody is in two of its
// parts. A part is nil if there is no evidence for it, and is then left out.
type Bound struct {
	// Unknown is undetermined and inconsistent.
	Unknown Share `json:"unknown"`
	// Farms read ready or unaffected, through a farm whose members disagree.
	Farms *Share `json:"farms"`
	// Untraced counts the tested visits whose resolvers are not known. Farms has
	// none of them.
	Untraced uint64 `json:"untraced_visits"`
	// Forwarders read ready, and are estimated to be behind a validating forwarder
	// that nobody looked for. Its sample is the votes that did look.
	Forwarders *Share `json:"forwarders"`
}

// LeftOut names the parts that the possible share has no evidence for, if any.
func (e Estimate) LeftOut() string {
	var parts []string
	if e.Tested > 0 && e.Bound.Farms == nil {
		parts = append(parts, "farms")
	}
	if e.Tested > 0 && e.Bound.Forwarders == nil {
		parts = append(parts, "forwarders")
	}
	return strings.Join(parts, " or ")
}

var (
	unknownVotes = votesOf(sentinel.Undetermined, sentinel.Inconsistent)
	readyVotes   = votesOf(sentinel.Ready)
	goodNews     = []sentinel.Verdict{sentinel.Ready, sentinel.Unaffected}
)

func farmVotes(s sample) float64 { return sum(s.Farms.Votes, goodNews) }

// countedVotes is the part of the bound that is counted, and not inferred.
func countedVotes(s sample) float64 {
	return sum(s.Votes, proven) + unknownVotes(s) + farmVotes(s)
}

// uncheckedVotes is the ready ones that no lookup has cleared of a forwarder, and that
// are not in the bound already. The lookup is made behind farms as often as elsewhere.
func uncheckedVotes(s sample) float64 {
	ready := readyVotes(s)
	unchecked := ready - (s.Forwarders.Votes - s.Forwarders.Found)
	if unchecked < negligible {
		return 0
	}
	return unchecked * max(1-sum(s.Farms.Votes, []sentinel.Verdict{sentinel.Ready})/ready, 0)
}

// negligible is what sums of the same votes in another order may differ by.
const negligible = 1e-9

// bound returns the possible share, and its parts.
func (d design) bound() (Share, Bound) {
	visits := sum(d.all.Visits, tested)
	b := Bound{Unknown: d.share(unknownVotes), Untraced: visits - min(d.all.Farms.Traced, visits), Forwarders: d.forwarders()}
	if d.all.Farms.Traced > 0 {
		b.Farms = new(d.share(farmVotes))
	}
	possible := d.share(countedVotes)
	if f := b.Forwarders; f != nil {
		// The two errors come from different samples, so they add as squares.
		value := min(possible.Value+f.Value, 1)
		possible.Low = max(value-math.Hypot(possible.Value-possible.Low, f.Value-f.Low), possible.Low)
		possible.High = min(value+math.Hypot(possible.High-possible.Value, f.High-f.Value), 1)
		possible.Value = value
	}
	return possible, b
}

// forwarders applies the rate at which the lookup found one to the unchecked votes.
func (d design) forwarders() *Share {
	unchecked, looked := d.share(uncheckedVotes), d.all.Forwarders.Votes
	switch {
	case unchecked.Sample > 0 && unchecked.Value == 0:
		return &Share{Sample: looked}
	case looked <= 0:
		return nil
	}
	rate := d.forwarderRate()
	return &Share{Value: unchecked.Value * rate.Value, Low: unchecked.Value * rate.Low, High: unchecked.Value * rate.High, Sample: looked}
}

// forwarderRate weighs each network's own rate by its unchecked users. A network in
// which nobody looked is taken to be like the rest, which widens the interval.
func (d design) forwarderRate() Share {
	var (
		strata    []stratum
		unsampled gap
	)
	for _, n := range d.sampled {
		s := n.forwarderStratum()
		s.users = n.users * uncheckedVotes(n.sample) / sum(n.Votes, tested)
		if s.n > 0 && s.users > 0 {
			strata = append(strata, s)
		} else {
			unsampled = gap{unsampled.users + s.users, unsampled.squares + s.users*s.users}
		}
	}
	if len(strata) == 0 {
		return d.all.forwarderStratum().share()
	}
	return stratified(strata, unsampled)
}

func (s sample) forwarderStratum() stratum {
	f := s.Forwarders
	if f.Votes <= 0 {
		return stratum{}
	}
	n := f.Votes - f.Repeats
	return stratum{x: f.Found * n / f.Votes, n: n, votes: f.Votes}
}
