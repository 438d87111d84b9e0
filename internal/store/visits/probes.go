package visits

import (
	"context"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// OptionalReports returns what probes reported of their visits' optional tests. No
// witness corrects those.
func OptionalReports(ctx context.Context, conn *db.DB, ids []visit.ID) (map[visit.ID]measure.Observations, error) {
	const most = 1000 // keeps a statement well under the server's 256 KiB
	reports := map[visit.ID]measure.Observations{}
	for some := range slices.Chunk(ids, most) {
		args := db.Args{
			"issued": db.Column(some, func(id visit.ID) int64 { return id.Issued().Unix() }),
			"visits": db.Column(some, func(id visit.ID) string { return hex.EncodeToString(id[:]) }),
			"suite":  uint8(measure.Optional),
		}
		err := conn.Each(ctx, statements.Get("optional reports"), args, func(row db.Row) (err error) {
			var (
				id   []byte
				word string
			)
			if err = row.Scan(&id, &word); err == nil {
				reports[visit.ID(id)], err = parseWords(word)
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("reading the probes' optional tests: %w", err)
		}
	}
	return reports, nil
}
