package schema

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// Retention says how long each [Class] is kept after it was ingested. A zero
// field takes its default.
type Retention struct{ Queries, Visits, Rollups time.Duration }

// Class says which retention applies to a table.
type Class uint8

const (
	// Forever is for the few rows that describe the database itself.
	Forever Class = iota
	// Queries is for all that holds resolvers' whole addresses.
	Queries
	// Visits is for what is known of single visits, prefixes and probes.
	Visits
	// Rollups is for the counts that figures are read from.
	Rollups
)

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

func (r Retention) of(c Class) time.Duration {
	return [...]time.Duration{Queries: r.Queries, Visits: r.Visits, Rollups: r.Rollups}[c]
}

// ttl returns a class's clause as ClickHouse prints it, or "" for [Forever].
func (r Retention) ttl(c Class) string {
	if c == Forever {
		return ""
	}
	return fmt.Sprintf("TTL ingested + toIntervalSecond(%d)", int64(r.of(c).Seconds()))
}

// applyRetention alters only the tables whose TTL differs, because each change
// makes ClickHouse go over the table's parts.
func (n *node) applyRetention(ctx context.Context) error {
	engines := map[string]string{}
	err := n.db.Each(ctx, statements.Get("table engines"), db.Args{"database": n.db.Name()}, func(row db.Row) error {
		var table, engine string
		err := row.Scan(&table, &engine)
		engines[table] = engine
		return err
	})
	if err != nil {
		return fmt.Errorf("reading the tables' retention: %w", err)
	}
	for _, t := range n.cfg.Tables {
		ttl := n.cfg.Retention.ttl(t.Keep)
		if engine, exists := engines[t.Name]; !exists || strings.Contains(engine, ttl) {
			continue
		}
		n.cfg.Log.Info("changing the retention", "table", t.Name, "days", float64(n.cfg.Retention.of(t.Keep))/float64(day))
		if err := n.db.Exec(ctx, "ALTER TABLE $db."+t.Name+" MODIFY "+ttl, nil); err != nil {
			return fmt.Errorf("setting the retention of %s: %w", t.Name, err)
		}
	}
	return nil
}
