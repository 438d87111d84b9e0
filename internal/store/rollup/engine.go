package rollup

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

const (
	// statementEvents bounds the memory of a statement that reads many buckets.
	statementEvents = 4 << 20
	// passEvents lets a backlog show its progress and survive a restart. It is an
	// hour at 2,900 visits a second, so that the day's votes, which each pass counts
	// again, stay the lesser part of the work.
	passEvents = 256 << 20
)

// backgroundSettings leave cores and memory to ingest and to readers.
var backgroundSettings = clickhouse.Settings{"max_threads": 1, "max_bytes_before_external_group_by": 512 << 20}

// Engine keeps the rollups that are too large to rebuild each second, and
// rebuilds the past. Any number may share a database.
type Engine struct {
	DB *db.DB
	// Rollups lists the live ones too, and each after its Parent.
	Rollups []*Rollup
	// Arrivals has a query for each kind of raw row that a background rollup reads.
	// It gives the columns start, events and latest: five minutes, a number that
	// grows when rows for them are written, and the time that it last grew.
	Arrivals []string

	backFilled atomic.Bool
}

// Tables returns those in which an engine records how far it has got.
func Tables() []schema.Table { return []schema.Table{progress.Table, backFills.Table} }

// bucket is five minutes of events.
type bucket struct {
	start  int64
	events uint64
	// built is when the background rollups last took it in, or 0.
	built int64
}

func startOf(b bucket) int64 { return b.start }

var progress = schema.NewRows(
	schema.Table{
		Name: "rollup_progress", Keep: schema.Rollups, Engine: "ReplacingMergeTree(events)", OrderBy: []string{"start"},
		Columns: []schema.Column{{Name: "ingested", Definition: "DateTime('UTC') DEFAULT now() CODEC(Delta, ZSTD)"}},
	},
	schema.Of("start", "DateTime('UTC') CODEC(Delta, ZSTD)", startOf),
	schema.Of("events", "UInt64 COMMENT 'How many the five minutes had before their last rebuild' CODEC(ZSTD)", func(b bucket) uint64 { return b.events }),
)

// Stale lists the five-minute buckets with events that the background rollups
// lack, the newest first.
type Stale []bucket

// Stale finds the buckets that are due.
func (e *Engine) Stale(ctx context.Context) (Stale, error) {
	stale, err := e.buckets(ctx, "stale", nil)
	if err != nil {
		return nil, fmt.Errorf("looking for stale rollups: %w", err)
	}
	return stale, nil
}

func (e *Engine) buckets(ctx context.Context, query string, args db.Args) (all []bucket, err error) {
	err = e.DB.Each(ctx, statements.Render(query, e.Arrivals), args, func(row db.Row) error {
		var b bucket
		err := row.Scan(&b.start, &b.events, &b.built)
		all = append(all, b)
		return err
	})
	return all, err
}

// Densest returns the most events that one bucket has.
func (s Stale) Densest() (events uint64) {
	for _, b := range s {
		events = max(events, b.events)
	}
	return events
}

// Refresh rebuilds all that rests on the newest of the buckets, as many as make
// one pass, and returns the others. Their counts were read before it began and
// are recorded after it ends, so a crash or a new event in between leaves them
// stale.
func (e *Engine) Refresh(ctx context.Context, stale Stale) (rest Stale, _ error) {
	n := fitting(stale, passEvents)
	j := jobOf(stale[:n])
	for _, r := range e.Rollups {
		if r.Live() {
			continue
		}
		if err := r.build(inBackground(ctx), e.DB, j); err != nil {
			return stale, err
		}
	}
	return stale[n:], progress.Insert(ctx, e.DB, stale[:n])
}

func inBackground(ctx context.Context) context.Context {
	return clickhouse.Context(ctx, clickhouse.WithSettings(backgroundSettings))
}

// jobOf shares the buckets out among statements.
func jobOf(buckets []bucket) job {
	j := job{step: FiveMinutes}
	for len(buckets) > 0 {
		n := fitting(buckets, statementEvents)
		j.batches, buckets = append(j.batches, db.Column(buckets[:n], startOf)), buckets[n:]
	}
	return j
}

// fitting returns how many of the buckets go together, which is one at least.
func fitting(buckets []bucket, budget uint64) int {
	var events uint64
	for i, b := range buckets {
		if events += b.events; i > 0 && events > budget || i == MaxStarts {
			return i
		}
	}
	return len(buckets)
}

// CatchUp brings every rollup up to date with all that was stored before the
// call, back-fills included.
func (e *Engine) CatchUp(ctx context.Context) error {
	stale, err := e.Stale(ctx)
	for err == nil && len(stale) > 0 {
		stale, err = e.Refresh(ctx, stale)
	}
	for days := 1; err == nil && days > 0; {
		days, err = e.BackFill(ctx)
	}
	return err
}

// Lag says how far the background rollups are behind the live ones.
func (e *Engine) Lag(ctx context.Context) (time.Duration, error) {
	stale, err := e.Stale(ctx)
	if err != nil || len(stale) == 0 {
		return 0, err
	}
	var seconds int64
	err = e.DB.One(ctx, statements.Render("lag", e.Arrivals), nil, &seconds)
	return time.Duration(seconds) * time.Second, err
}

func (e *Engine) named(name string) *Rollup {
	if i := slices.IndexFunc(e.Rollups, func(r *Rollup) bool { return r.Name == name }); i >= 0 {
		return e.Rollups[i]
	}
	return nil
}
