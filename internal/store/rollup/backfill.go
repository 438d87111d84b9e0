package rollup

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// backFill says that a schema version changed a rollup, and that its buckets
// before some time may be from the release before. That time only falls, and 0
// means that the work is done.
type backFill struct {
	rollup  string
	version uint32
	before  int64
}

var backFills = schema.NewRows(
	schema.Table{
		Name: "rollup_backfills", Keep: schema.Rollups, OrderBy: []string{"name", "version", "before"},
		Columns: []schema.Column{schema.Ingested},
	},
	schema.Of("name", "LowCardinality(String) COMMENT 'Of the rollup'", func(b backFill) string { return b.rollup }),
	schema.Of("version", "UInt32", func(b backFill) uint32 { return b.version }),
	schema.Of("before", "Int64 COMMENT 'The days from this Unix time on have been rebuilt'", func(b backFill) int64 { return b.before }),
)

// Schedule records which rollups have changed since the schema version that a
// database is being upgraded from. A new database has version 0, and no past.
func Schedule(ctx context.Context, conn *db.DB, rollups []*Rollup, from int) error {
	var due []backFill
	for _, r := range rollups {
		if from > 0 && r.Changed > from {
			due = append(due, backFill{r.Name, uint32(r.Changed), db.LastSecond + 1})
		}
	}
	return backFills.Insert(ctx, conn, due)
}

// BackFill rebuilds the newest day that a changed rollup has yet to take in. It
// returns how many days were waiting, that one included, or 0 when none is.
func (e *Engine) BackFill(ctx context.Context) (days int, _ error) {
	// Only a migration schedules work, and a process does not outlive its schema.
	if e.backFilled.Load() {
		return 0, nil
	}
	due, err := e.dueBackFills(ctx)
	if err != nil || len(due) == 0 {
		e.backFilled.Store(err == nil)
		return 0, err
	}
	var waiting []int64
	err = e.DB.Each(ctx, statements.Render("days before", e.Arrivals), db.Args{"before": due[0].before}, func(row db.Row) error {
		waiting = append(waiting, 0)
		return row.Scan(&waiting[len(waiting)-1])
	})
	if err != nil {
		return 0, fmt.Errorf("finding the days to back-fill: %w", err)
	}
	var reached int64
	if len(waiting) > 0 {
		reached = waiting[0]
		names := db.Column(due, func(b backFill) string { return b.rollup })
		if err := e.Rebuild(ctx, time.Unix(reached, 0), time.Unix(reached+Day, 0), names...); err != nil {
			return len(waiting), err
		}
	}
	for i := range due {
		due[i].before = reached
	}
	return len(waiting), backFills.Insert(ctx, e.DB, due)
}

// dueBackFills returns those that are not done, the furthest behind first.
func (e *Engine) dueBackFills(ctx context.Context) (due []backFill, _ error) {
	err := e.DB.Each(ctx, statements.Get("back-fills"), nil, func(row db.Row) error {
		var b backFill
		err := row.Scan(&b.rollup, &b.version, &b.before)
		due = append(due, b)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("looking for rollups to back-fill: %w", err)
	}
	return due, nil
}

// Rebuild computes the named rollups again for the whole days that a period
// touches, or every rollup if none is named. It passes over any five minutes
// that have lost a raw row to retention, and their buckets stay as they are.
func (e *Engine) Rebuild(ctx context.Context, from, until time.Time, names ...string) error {
	ctx = inBackground(ctx)
	for day := from.Unix() - from.Unix()%Day; day < until.Unix(); day += Day {
		if err := e.rebuildDay(ctx, day, names); err != nil {
			return fmt.Errorf("rebuilding %s: %w", time.Unix(day, 0).UTC().Format(time.DateOnly), err)
		}
	}
	return nil
}

func (e *Engine) rebuildDay(ctx context.Context, day int64, names []string) error {
	buckets, err := e.buckets(ctx, "buckets of a day", db.Args{"day": day})
	if err != nil {
		return err
	}
	expired := map[string][]int64{}
	for _, r := range e.Rollups {
		if len(names) > 0 && !slices.Contains(names, r.Name) {
			continue
		}
		whole := slices.Clone(buckets)
		for _, name := range r.CheckedBy {
			if _, checked := expired[name]; !checked {
				if expired[name], err = e.named(name).expired(ctx, e.DB, buckets); err != nil {
					return err
				}
			}
			whole = slices.DeleteFunc(whole, func(b bucket) bool { return slices.Contains(expired[name], b.start) })
		}
		j := jobOf(whole)
		for _, b := range buckets {
			j.ingested = max(j.ingested, b.built)
		}
		if err := r.build(ctx, e.DB, j); err != nil {
			return err
		}
	}
	return nil
}

// expired returns the starts of the buckets whose raw rows are fewer now than
// those that the live rollup r has counted.
func (r *Rollup) expired(ctx context.Context, conn *db.DB, buckets []bucket) (starts []int64, _ error) {
	for _, some := range jobOf(buckets).batches {
		err := conn.Each(ctx, statements.Render("expired", r), r.with(db.Args{"step": FiveMinutes, "starts": some}), func(row db.Row) error {
			starts = append(starts, 0)
			return row.Scan(&starts[len(starts)-1])
		})
		if err != nil {
			return nil, fmt.Errorf("checking the raw rows behind %s: %w", r.Name, err)
		}
	}
	return starts, nil
}
