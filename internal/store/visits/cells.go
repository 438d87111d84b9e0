package visits

import (
	"context"
	"fmt"
	"math"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Cells splits the reported visits by network and country, in that order.
func Cells(ctx context.Context, conn *db.DB, f figures.Filter) ([]figures.Cell, error) {
	return readCells(ctx, conn, SelectByPlace(placeCounts, f, 0, true).WithVerdicts())
}

// CellsBy is [Cells] with another judge of the visits that have a verdict.
func CellsBy(ctx context.Context, conn *db.DB, f figures.Filter, judge Judge) ([]figures.Cell, error) {
	return readCells(ctx, conn, SelectByPlace(placeCounts, f, 0, true).WithJudge(judge))
}

func readCells(ctx context.Context, conn *db.DB, s Selection) ([]figures.Cell, error) {
	var cells []figures.Cell
	err := conn.Each(ctx, statements.Render("cells", s), s.Args, func(row db.Row) error {
		var (
			c      figures.Cell
			visits []uint64
			votes  []float64
			peak   float64
			bits   uint16
		)
		if err := row.Scan(&c.ASN, &c.Country, &visits, &votes, &peak, &bits, &c.Mixed, &c.MixedVotes); err != nil {
			return err
		}
		copy(c.Visits[:], visits)
		copy(c.Votes[:], votes)
		c.Prefixes = DistinctPrefixes(bits, peak)
		cells = append(cells, c)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading visits by place: %w", err)
	}
	return cells, nil
}

// DistinctPrefixes estimates by linear counting, from how many of 256 bits the
// prefixes' hashes set. That stops at about 1,600. Beyond it, the votes that one
// group had in one day are a lower bound, which errs towards a wide interval.
func DistinctPrefixes(bits uint16, peak float64) uint64 {
	const size = 256
	unset := max(size-float64(bits), 0.5)
	return uint64(math.Round(max(size*math.Log(size/unset), peak)))
}
