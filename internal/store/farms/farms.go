// Package farms finds the resolvers that are several machines which disagree, and
// counts the visits behind them. Such a visit may read ready or unaffected by luck.
//
// It has no raw rows of its own. Each resolver is judged on one UTC day's visits,
// and the lasting counts name none, so they outlive the query log.
package farms

import (
	"context"
	"embed"
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

const (
	// leastNoise is the rate of failure that is put down to chance even where no
	// control fails. A stub that loses its query to one of two resolvers gets the
	// other's SERVFAIL for a test, but still resolves a control.
	leastNoise = 0.03
	// margin is how many standard errors a rate must lie above the noise.
	margin = 2
	// added is the schema version that brought these rollups.
	added = 8
)

// Kind declares the package's tables.
var Kind = evidence.Kind{Rollups: []*rollup.Rollup{poolCounts, farmCounts}}

var checkedBy = []string{"visit_counts", "query_counts"}

// poolCounts is kept only as long as queries, since a hash gives an address away.
var poolCounts = &rollup.Rollup{
	Name: "pool_counts", Form: rollup.Sliced, Keep: schema.Queries, Codec: "CODEC(ZSTD)", Changed: added,
	Spans:  []int64{rollup.FiveMinutes, rollup.Hour},
	Source: statements.Render("visits by pool", len(sentinel.Tests)), CheckedBy: checkedBy,
	Dimensions: visits.AskedAnd(visits.Outcomes, visits.ASN, visits.Country,
		rollup.Dimension{Name: "voter", Type: "UInt64"}, rollup.Dimension{Name: "pool", Type: "UInt64"}, rollup.Dimension{Name: "members", Type: "UInt64"}),
	Measures: []rollup.Measure{
		rollup.Count("visits", "count()"),
		rollup.Count("attempts", "sum(attempts)"), rollup.Count("flips", "sum(flips)"),
		rollup.Count("controls", "sum(controls)"), rollup.Count("lost", "sum(lost)"),
	},
	Version: rollup.Count("version", "sum(facts + addresses)"),
}

// farmCounts has the tested visits whose resolvers were seen. Its outcomes are
// empty unless those are a farm.
var farmCounts = &rollup.Rollup{
	Name: "farm_counts", Form: rollup.Sliced, Keep: schema.Rollups, Changed: added,
	Spans:  []int64{rollup.Hour, rollup.Day, rollup.SixteenDays},
	Source: statements.Get("votes behind farms"), Parent: poolCounts, CheckedBy: checkedBy,
	Args: db.Args{
		"least_noise": leastNoise, "margin": margin,
		"tested":     visits.EvidenceOf(func(sentinel.Result) bool { return true }),
		"clean":      visits.EvidenceOf(func(r sentinel.Result) bool { return r.Verdict == sentinel.Ready && !r.Mixed }),
		"stale":      visits.EvidenceOf(func(r sentinel.Result) bool { return r.Verdict == sentinel.NotReady || r.Mixed }),
		"unaffected": visits.EvidenceOf(func(r sentinel.Result) bool { return r.Verdict == sentinel.Unaffected }),
	},
	Dimensions: visits.AskedAnd(visits.Outcomes, visits.ASN, visits.Country),
	Measures:   []rollup.Measure{rollup.Count("visits", "sum(seen)"), {Name: "votes", Type: "Float64", Of: "sum(weight)"}},
	Version:    rollup.Measure{Name: "version"},
}

// Cells says, for each network and country, what is known of farms in front of the
// visits that [visits.Cells] counts.
func Cells(ctx context.Context, conn *db.DB, f figures.Filter) (cells []figures.FarmCell, _ error) {
	s := visits.SelectByPlace(farmCounts, f, 0, true).WithVerdicts()
	err := conn.Each(ctx, statements.Render("cells", s), s.Args, func(row db.Row) error {
		var (
			c     figures.FarmCell
			votes []float64
		)
		if err := row.Scan(&c.ASN, &c.Country, &c.Traced, &votes); err != nil {
			return err
		}
		copy(c.Votes[:], votes)
		cells = append(cells, c)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading visits behind farms: %w", err)
	}
	return cells, nil
}
