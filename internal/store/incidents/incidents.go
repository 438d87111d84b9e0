// Package incidents keeps the record of what was lost or late on its way to the
// store.
package incidents

import (
	"context"
	"embed"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// Kind declares the package's table.
var Kind = evidence.Kind{Tables: []schema.Table{table.Table}, Write: write}

// What an incident is about, and what its amount counts. These words are stored.
const (
	Dropped = "dropped" // events that a node could not send
	Damaged = "damaged" // batches that nothing can read
	Newer   = "newer"   // batches that wait for a newer collector
	Lag     = "lag"     // microseconds from the stream to the figures
)

// Incident is one row. Its Kind and ID are its identity.
type Incident struct {
	Kind, Node string
	ID, Amount uint64
	Time       time.Time
	// Seconds is how long before Time a loss may have begun.
	Seconds uint32
}

var table = schema.NewRows(
	schema.Table{Name: "incidents", Keep: schema.Visits, OrderBy: []string{"kind", "id"}, Columns: []schema.Column{schema.Ingested}},
	schema.Of("kind", "LowCardinality(String) COMMENT 'dropped, damaged, newer or lag'", func(i Incident) string { return i.Kind }),
	schema.Of("id", "UInt64 CODEC(ZSTD)", func(i Incident) uint64 { return i.ID }),
	schema.Of("time", "DateTime64(6, 'UTC') CODEC(ZSTD)", func(i Incident) time.Time { return db.Time(i.Time) }),
	schema.Of("node", "LowCardinality(String)", func(i Incident) string { return i.Node }),
	schema.Of("amount", "UInt64 COMMENT 'Events, batches or microseconds' CODEC(ZSTD)", func(i Incident) uint64 { return i.Amount }),
	schema.Of("seconds", "UInt32 COMMENT 'How long before its time a loss may have begun' CODEC(ZSTD)", func(i Incident) uint32 { return i.Seconds }),
)

// Record stores incidents that a collector has seen for itself.
func Record(ctx context.Context, conn *db.DB, all ...Incident) error {
	return table.Insert(ctx, conn, all)
}

func write(ctx context.Context, conn *db.DB, b evidence.Batch) (int, error) {
	all := db.Column(evidence.Pick[*event.Dropped](b), func(d *event.Dropped) Incident {
		i := Incident{Kind: Dropped, ID: d.ID, Time: d.Time, Node: d.Node, Amount: d.Events}
		if !d.Since.IsZero() {
			i.Seconds = uint32(max(0, db.Time(d.Time).Unix()-db.Time(d.Since).Unix()))
		}
		return i
	})
	return len(all), Record(ctx, conn, all...)
}

// Read sums up the incidents within the filter's times, and ignores the rest of
// the filter.
func Read(ctx context.Context, conn *db.DB, f figures.Filter) (q figures.Quality, err error) {
	err = conn.Each(ctx, statements.Render("incidents", rollup.Cover(rollup.TimesOnly(f), rollup.Second)), nil, func(row db.Row) error {
		var (
			kind, node          string
			total, most, latest uint64
			last                time.Time
		)
		if err := row.Scan(&kind, &node, &total, &most, &latest, &last); err != nil {
			return err
		}
		switch kind {
		case Dropped:
			q.Dropped = append(q.Dropped, figures.Dropped{Node: node, Events: total, Last: last})
		case Damaged:
			q.Damaged += total
		case Newer:
			q.Newer += total
		case Lag:
			q.Lag, q.WorstLag, q.Measured = time.Duration(latest)*time.Microsecond, time.Duration(most)*time.Microsecond, last
		}
		return nil
	})
	return q, err
}
