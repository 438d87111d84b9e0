package rollup

import (
	"context"
	"fmt"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// MaxStarts is how many buckets one statement names. It keeps the statement well
// under the server's 256 KiB.
const MaxStarts = 3000

// job says which of a rollup's buckets to rebuild.
type job struct {
	// Each of batches goes in one statement, and holds the starts of periods that
	// are step seconds long.
	step    int64
	batches [][]int64
	// ingested is when addresses and prefixes count as written, or 0 for now.
	ingested int64
}

// Update rebuilds a live rollup's buckets that hold one of the seconds. It must
// follow the insert of the raw rows.
func (r *Rollup) Update(ctx context.Context, conn *db.DB, seconds []int64) error {
	return r.build(ctx, conn, job{step: Second, batches: slices.Collect(slices.Chunk(roundDown(seconds, Second), MaxStarts))})
}

// build computes the shortest buckets from the source, and each longer one from
// the span below it.
func (r *Rollup) build(ctx context.Context, conn *db.DB, j job) error {
	starts, err := r.fill(ctx, conn, j)
	if err != nil {
		return fmt.Errorf("rebuilding %s: %w", r.Name, err)
	}
	coarsen := r.Coarsen()
	for i := 1; i < len(r.Spans) && coarsen != ""; i++ {
		starts = roundDown(starts, r.Spans[i])
		for some := range slices.Chunk(starts, MaxStarts) {
			args := db.Args{"span": r.Spans[i], "finer": r.Spans[i-1], "starts": some, "ingested": j.ingested}
			if err := conn.Exec(ctx, coarsen, args); err != nil {
				return fmt.Errorf("rebuilding the %d-second buckets of %s: %w", r.Spans[i], r.Name, err)
			}
		}
	}
	return nil
}

// fill returns the starts of the periods that it has rebuilt.
func (r *Rollup) fill(ctx context.Context, conn *db.DB, j job) ([]int64, error) {
	all := slices.Concat(j.batches...)
	if r.Parent != nil && len(all) > 0 {
		return r.fillDays(ctx, conn, roundDown(all, Day), j.ingested)
	}
	for _, starts := range j.batches {
		if err := conn.Exec(ctx, r.Fill(), r.with(db.Args{"step": j.step, "starts": starts, "ingested": j.ingested})); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// fillDays reads the parent's versions first, because the source may read the
// parent twice, and a version must not claim more than either reading saw.
func (r *Rollup) fillDays(ctx context.Context, conn *db.DB, days []int64, ingested int64) (found []int64, _ error) {
	var versions []uint64
	err := conn.Each(ctx, statements.Render("day versions", r.Parent), db.Args{"starts": days}, func(row db.Row) error {
		found, versions = append(found, 0), append(versions, 0)
		return row.Scan(&found[len(found)-1], &versions[len(versions)-1])
	})
	if err != nil || len(found) == 0 {
		return nil, err
	}
	return found, conn.Exec(ctx, r.Fill(), r.with(db.Args{"step": Day, "starts": found, "versions": versions, "ingested": ingested}))
}

// roundDown returns the starts of the buckets that hold the seconds, in order.
func roundDown(seconds []int64, span int64) []int64 {
	var starts []int64
	for _, second := range seconds {
		// Most follow one like them, and this spares the sort.
		if start := second - second%span; len(starts) == 0 || start != starts[len(starts)-1] {
			starts = append(starts, start)
		}
	}
	slices.Sort(starts)
	return slices.Compact(starts)
}
