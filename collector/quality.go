package collector

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// incident is a row of incidents. Its kind and id are its identity.
type incident struct {
	kind, node string
	id, amount uint64
	time       time.Time
}

func (s *Store) insertIncidents(ctx context.Context, all []incident) error {
	return s.insertColumns(ctx, "incidents", []any{
		column(all, func(i incident) string { return i.kind }),
		column(all, func(i incident) uint64 { return i.id }),
		column(all, func(i incident) time.Time { return storable(i.time) }),
		column(all, func(i incident) string { return i.node }),
		column(all, func(i incident) uint64 { return i.amount }),
	})
}

// Quality says what was lost or late within the filter's times, and ignores the
// rest of the filter.
func (s *Store) Quality(ctx context.Context, f figures.Filter) (figures.Quality, error) {
	var q figures.Quality
	err := s.eachRow(ctx, s.render("incidents", coverAll(timesOnly(f), spans[:1])), nil, func(row driver.Rows) error {
		var (
			kind, node          string
			total, most, latest uint64
			last                time.Time
		)
		if err := row.Scan(&kind, &node, &total, &most, &latest, &last); err != nil {
			return err
		}
		switch kind {
		case "dropped":
			q.Dropped = append(q.Dropped, figures.Dropped{Node: node, Events: total, Last: last})
		case "damaged":
			q.Damaged += total
		case "newer":
			q.Newer += total
		case "lag":
			q.Lag, q.WorstLag, q.Measured = time.Duration(latest)*time.Microsecond, time.Duration(most)*time.Microsecond, last
		}
		return nil
	})
	if err == nil {
		q.RollupLag, err = s.rollupLag(ctx)
	}
	if err != nil {
		return figures.Quality{}, fmt.Errorf("reading data quality: %w", err)
	}
	return q, nil
}

func (s *Store) rollupLag(ctx context.Context) (time.Duration, error) {
	stale, err := s.stale(ctx)
	if err != nil || len(stale) == 0 {
		return 0, err
	}
	var seconds int64
	err = s.oneRow(ctx, s.render("rollup lag", baseSpan), &seconds)
	return time.Duration(seconds) * time.Second, err
}
