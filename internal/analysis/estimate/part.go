package estimate

import (
	"math"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Votes is some of one place's votes, which are all within a part or all outside it.
type Votes struct {
	ASN     uint32
	Country string
	Votes   float64
	Within  bool
}

// Part is the users who have some property other than a verdict.
type Part struct {
	Share
	// Users is nil unless the share is of users. It counts those in networks with a sample.
	Users *uint64 `json:"users"`
}

// PartOf weighs votes as [Of] does.
func PartOf(votes []Votes, pop *population.Table) Part {
	// Any two tested verdicts can stand for the two sides.
	side := map[bool]sentinel.Verdict{true: sentinel.NotReady, false: sentinel.Ready}
	cells := make([]figures.Cell, len(votes))
	for i, v := range votes {
		cells[i].ASN, cells[i].Country = v.ASN, v.Country
		cells[i].Votes[slices.Index(sentinel.Verdicts[:], side[v.Within])] = v.Votes
	}
	d := newDesign(cells, pop.Networks())
	p := Part{Share: d.share(votesOf(side[true]))}
	if len(d.sampled) > 0 {
		p.Users = new(uint64(math.Round(p.Value * d.users)))
	}
	return p
}
