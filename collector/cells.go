package collector

import (
	"context"
	"fmt"
	"math"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Cells splits the reported visits by network and country, in that order. Like
// every breakdown it rounds its times outwards to the hour, and trails the
// totals: see [Store.CatchUp].
func (s *Store) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	var cells []figures.Cell
	err := s.eachRow(ctx, s.render("cells", slicedReading(placeCounts, f, 0)), slicedArgs(f, true), func(row driver.Rows) error {
		var (
			c      figures.Cell
			visits []uint64
			votes  []float64
			peak   float64
			bits   uint16
		)
		if err := row.Scan(&c.ASN, &c.Country, &visits, &votes, &peak, &bits); err != nil {
			return err
		}
		copy(c.Visits[:], visits)
		copy(c.Votes[:], votes)
		c.Prefixes = distinctPrefixes(bits, peak)
		cells = append(cells, c)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading visits by place: %w", err)
	}
	return cells, nil
}

// distinctPrefixes estimates by linear counting, from how many of 256 bits the
// prefixes' hashes set. That stops at about 1,600. Beyond it, the votes that one
// group had in one day are a lower bound, which errs towards a wide interval.
func distinctPrefixes(bits uint16, peak float64) uint64 {
	const size = 256
	unset := max(size-float64(bits), 0.5)
	return uint64(math.Round(max(size*math.Log(size/unset), peak)))
}
