package collector

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// Retention says how long data is kept after it was ingested. A zero field
// takes its default.
type Retention struct {
	// Queries is for the query log, and all else that holds resolvers' whole
	// addresses. The default is 30 days.
	Queries time.Duration
	// Visits is for each visit's own facts, and probes' results. The default is
	// 400 days.
	Visits time.Duration
	// Rollups is for the counts that figures are read from. The default is 3,650
	// days.
	Rollups time.Duration
}

const (
	day = 24 * time.Hour

	defaultQueryRetention  = 30 * day
	defaultVisitRetention  = 400 * day
	defaultRollupRetention = 3650 * day

	// maxRetention keeps expiry before 2106, where ClickHouse's DateTime wraps
	// round to the past and the data would go at once.
	maxRetention = 50 * 365 * day
)

// resolve fills in the defaults and checks the rest.
func (r Retention) resolve() (Retention, error) {
	r.Queries = cmp.Or(r.Queries, defaultQueryRetention)
	r.Visits = cmp.Or(r.Visits, defaultVisitRetention)
	r.Rollups = cmp.Or(r.Rollups, defaultRollupRetention)
	for i, keep := range []time.Duration{r.Queries, r.Visits, r.Rollups} {
		if keep < time.Second || keep > maxRetention {
			return r, fmt.Errorf("the retention of %s is %v: it must be between a second and 50 years",
				[]string{"queries", "visits", "rollups"}[i], keep)
		}
	}
	return r, nil
}

// applyRetention alters only the tables whose TTL differs, because each change
// makes ClickHouse go over the table's parts. A new database has none.
func (s *Store) applyRetention(ctx context.Context, isNew bool) error {
	if isNew {
		ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"materialize_ttl_after_modify": 0}))
	}
	for _, ttl := range []struct {
		Table   string
		Seconds int64
	}{
		{"queries", int64(s.retention.Queries.Seconds())},
		{"visit_facts", int64(s.retention.Visits.Seconds())},
		{"probe_results", int64(s.retention.Visits.Seconds())},
		{"visit_resolvers", int64(s.retention.Queries.Seconds())},
		{"address_counts", int64(s.retention.Queries.Seconds())},
		{"prefix_counts", int64(s.retention.Visits.Seconds())},
		{"incidents", int64(s.retention.Visits.Seconds())},
		{"place_counts", int64(s.retention.Rollups.Seconds())},
		{"resolver_counts", int64(s.retention.Rollups.Seconds())},
		{"signal_counts", int64(s.retention.Rollups.Seconds())},
		{"resolver_arrivals", int64(s.retention.Rollups.Seconds())},
		{"rollup_progress", int64(s.retention.Rollups.Seconds())},
		{"algorithm_facts", int64(s.retention.Visits.Seconds())},
		{"algorithm_counts", int64(s.retention.Rollups.Seconds())},
		{"query_counts", int64(s.retention.Rollups.Seconds())},
		{"visit_counts", int64(s.retention.Rollups.Seconds())},
	} {
		var (
			same bool
			err  error
		)
		if !isNew {
			err = s.conn.QueryRow(ctx, s.render("has retention", ttl), s.database).Scan(&same)
		}
		if err == nil && !same {
			s.log.Debug("setting retention", "table", ttl.Table, "seconds", ttl.Seconds)
			err = s.conn.Exec(ctx, s.render("set retention", ttl))
		}
		if err != nil {
			return fmt.Errorf("setting the retention of %s: %w", ttl.Table, err)
		}
	}
	return nil
}
