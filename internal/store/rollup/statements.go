package rollup

import (
	"cmp"
	"maps"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// parts is the data of the templates in rollup.sql.
type parts struct {
	*Rollup
	// Keys and Of are the dimensions and the measures over the source's rows, and
	// GroupKeys and Merged are the same over the groups g of shorter buckets.
	Keys, Of, GroupKeys, Merged []string
	// Columns names the measures.
	Columns []string
	Sliced  bool
	// KeepsAge is true for addresses and prefixes. Rebuilding the past must not make
	// them outlast their retention, which counts from the time of ingest.
	KeepsAge bool
	// Rows is how many rows a sliced bucket has.
	Rows int
}

func (r *Rollup) parts() parts {
	p := parts{
		Rollup: r, Keys: r.dimensionNames(""), GroupKeys: r.dimensionNames("g."),
		Sliced: r.Form == Sliced, KeepsAge: r.Keep != schema.Rollups, Rows: Slices + 1,
	}
	for _, m := range r.Measures {
		p.Columns, p.Of = append(p.Columns, m.Name), append(p.Of, m.Of)
		p.Merged = append(p.Merged, cmp.Or(m.Merge, "sum(g."+m.Name+")"))
	}
	return p
}

var formNames = [...]string{Groups: "groups", Sliced: "groups", Totals: "totals", Sets: "sets"}

// Fill returns the statement that computes the shortest buckets from the source.
func (r *Rollup) Fill() string { return statements.Render("fill "+formNames[r.Form], r.parts()) }

// Coarsen returns the statement that computes buckets of @span seconds from those
// of @finer seconds. It is empty for [Sets], where Fill writes every span.
func (r *Rollup) Coarsen() string {
	if r.Form == Sets {
		return ""
	}
	return statements.Render("coarsen "+formNames[r.Form], r.parts())
}

// Arrivals returns a query for [Engine.Arrivals] that goes by a live rollup.
func (r *Rollup) Arrivals() string { return statements.Render("arrivals", r) }

// From returns what follows FROM in a query for the groups g of some buckets. A
// sliced rollup needs a condition on the column "slice", and another ignores it.
func (r *Rollup) From(runs Runs, slices string) string {
	return statements.Render("from", struct {
		parts
		Runs   Runs
		Slices string
	}{r.parts(), runs, slices})
}

// with returns the source's own parameters, and more.
func (r *Rollup) with(more db.Args) db.Args {
	maps.Copy(more, r.Args)
	more["slice_count"] = Slices
	return more
}
