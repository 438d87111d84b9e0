package collector

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"
)

// write stores events and rebuilds the totals of every bucket they touch. It may be
// repeated after a failure at any point, and run beside other writers.
func (s *Store) write(ctx context.Context, r rows) error {
	var tables errgroup.Group
	if len(r.queries) > 0 {
		tables.Go(func() error {
			if err := s.insertColumns(ctx, "queries", queryColumns(r.queries)); err != nil {
				return err
			}
			return s.rebuild(ctx, "query_counts", column(r.queries, querySecond))
		})
	}
	if len(r.facts) > 0 {
		tables.Go(func() error {
			if err := s.insertColumns(ctx, "visit_facts", factColumns(r.facts)); err != nil {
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

func (s *Store) insertColumns(ctx context.Context, table string, columns []any) error {
	return s.insert(ctx, table, func(batch driver.Batch) error {
		for i, values := range columns {
			if err := batch.Column(i).Append(values); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Store) insert(ctx context.Context, table string, fill func(driver.Batch) error) error {
	batch, err := s.conn.PrepareBatch(ctx, s.render("insert "+table, nil))
	if err == nil {
		defer func() { _ = batch.Close() }()
		if err = fill(batch); err == nil {
			err = batch.Send()
		}
	}
	if err != nil {
		return fmt.Errorf("inserting into %s: %w", table, err)
	}
	return nil
}
