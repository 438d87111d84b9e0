package collector

import (
	"context"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"
)

// write stores events and rebuilds the totals of every bucket they touch. It may be
// repeated after a failure at any point, and run beside other writers.
func (s *Store) write(ctx context.Context, r rows) error {
	var tables errgroup.Group
	if len(r.queries) > 0 {
		tables.Go(func() error {
			if err := insertRows(ctx, s, "queries", r.queries, queryColumns); err != nil {
				return err
			}
			return s.rebuild(ctx, "query_counts", column(r.queries, querySecond))
		})
	}
	if len(r.facts) > 0 {
		tables.Go(func() error {
			if err := insertRows(ctx, s, "visit_facts", r.facts, factColumns); err != nil {
				return err
			}
			return s.rebuild(ctx, "visit_counts", column(r.facts, factSecond))
		})
	}
	if len(r.probes) > 0 {
		tables.Go(func() error { return s.insertProbeResults(ctx, r.probes) })
	}
	if len(r.incidents) > 0 {
		tables.Go(func() error { return s.insertIncidents(ctx, r.incidents) })
	}
	tables.Go(func() error { return s.insertSightings(ctx, r.sightings()) })
	if err := tables.Wait(); err != nil {
		return err
	}
	return s.writeAlgorithms(ctx, r)
}

// blockRows keeps the driver's buffers small enough to be reused. The server
// joins an insert's blocks into one part.
const blockRows = 8192

func insertRows[R any](ctx context.Context, s *Store, table string, rows []R, columns func([]R) []any) error {
	return s.insert(ctx, table, func(batch driver.Batch) error {
		for block := range slices.Chunk(rows, blockRows) {
			if batch.Rows() > 0 {
				if err := batch.Flush(); err != nil {
					return err
				}
			}
			if err := appendColumns(batch, columns(block)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Store) insertColumns(ctx context.Context, table string, columns []any) error {
	return s.insert(ctx, table, func(batch driver.Batch) error { return appendColumns(batch, columns) })
}

func appendColumns(batch driver.Batch, columns []any) error {
	for i, values := range columns {
		if err := batch.Column(i).Append(values); err != nil {
			return err
		}
	}
	return nil
}
