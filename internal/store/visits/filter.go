package visits

import (
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

// Selection is the parts of a query for the groups g that a filter selects.
type Selection struct {
	From, Where string
	// ByPlace is true if the groups have the visitor's network and country.
	ByPlace bool
	Args    db.Args

	needsECDSA bool
}

// Select picks groups by the filter's times, question and sources, from a rollup
// that has the dimensions [Asked]. See [rollup.Rollup.From] for slices.
func Select(r *rollup.Rollup, f figures.Filter, step int64, slices string) Selection {
	c, sources := f.Campaign, f.Sources
	if len(sources) == 0 {
		sources = []visit.Source{visit.Beacon, visit.Check}
	}
	return Selection{
		From: r.From(r.Cover(f, step), slices), Where: statements.Get("asked"), needsECDSA: c.NeedsECDSA && !f.AnyQuestion,
		Args: db.Args{
			"any_question": f.AnyQuestion, "current": c.Current, "watch": c.Watch, "want": c.Want.String(), "dialect": c.Dialect.String(),
			"sources": db.Column(sources, visit.Source.String), "country": f.Country, "asn": f.ASN, "step": step,
			"slice_count": rollup.Slices,
		},
	}
}

// SelectByPlace goes by the filter's country and network too. In the rollup,
// slices 0 to 15 divide visitors by network, and the last holds them all again by
// country alone. It picks the fewest slices that can answer.
func SelectByPlace(r *rollup.Rollup, f figures.Filter, step int64, eachNetwork bool) Selection {
	slices := []uint32{rollup.Slices}
	if f.ASN != 0 {
		slices[0] = f.ASN % rollup.Slices
	} else if eachNetwork {
		slices = nil
		for slice := range uint32(rollup.Slices) {
			slices = append(slices, slice)
		}
	}
	s := Select(r, f, rollup.RoundUp(step, rollup.Hour), "has(@slices, slice)")
	s.Where, s.ByPlace, s.Args["slices"] = s.Where+" AND "+statements.Get("placed"), true, slices
	return s
}

// selectTotals reads the live rollup unless the filter needs a place. A step of 0
// stands for the whole period.
func selectTotals(f figures.Filter, step int64) Selection {
	if f.Country == "" && f.ASN == 0 {
		return Select(visitCounts, f, step, "")
	}
	return SelectByPlace(placeCounts, f, step, false)
}
