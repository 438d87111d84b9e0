package collector

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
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

// byTable lists every table whose rows expire.
func (r Retention) byTable() map[string]time.Duration {
	return map[string]time.Duration{
		"queries":         r.Queries,
		"visit_resolvers": r.Queries,
		"address_counts":  r.Queries,

		"visit_facts":     r.Visits,
		"algorithm_facts": r.Visits,
		"probe_results":   r.Visits,
		"prefix_counts":   r.Visits,
		"incidents":       r.Visits,

		"visit_counts":      r.Rollups,
		"query_counts":      r.Rollups,
		"algorithm_counts":  r.Rollups,
		"place_counts":      r.Rollups,
		"resolver_counts":   r.Rollups,
		"signal_counts":     r.Rollups,
		"resolver_arrivals": r.Rollups,
		"rollup_progress":   r.Rollups,
	}
}

// ttlClause is spelled as ClickHouse prints it.
func ttlClause(keep time.Duration) string {
	return fmt.Sprintf("TTL ingested + toIntervalSecond(%d)", int64(keep.Seconds()))
}

// applyRetention alters only the tables whose TTL differs, because each change
// makes ClickHouse go over the table's parts.
func (s *Store) applyRetention(ctx context.Context) error {
	type change struct{ Table, TTL string }
	var changes []change
	wanted := s.retention.byTable()
	err := s.eachRow(ctx, s.render("table engines", nil), []any{s.database}, func(row driver.Rows) error {
		var table, engine string
		err := row.Scan(&table, &engine)
		if keep, expires := wanted[table]; expires && !strings.Contains(engine, ttlClause(keep)) {
			changes = append(changes, change{table, ttlClause(keep)})
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("reading the tables' retention: %w", err)
	}
	for _, c := range changes {
		s.log.Info("changing the retention", "table", c.Table, "days", float64(wanted[c.Table])/float64(day))
		if err := s.conn.Exec(ctx, s.render("set retention", c)); err != nil {
			return fmt.Errorf("setting the retention of %s: %w", c.Table, err)
		}
	}
	return nil
}
