package rollup

import (
	"context"
	"maps"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// Marks is a table that marks five minutes as changed, for raw rows that no live
// rollup counts. A redelivery adds to it too, so it is in no figure.
type Marks struct {
	Table  schema.Table
	insert func(context.Context, *db.DB, []mark) error
}

type mark struct {
	start int64
	rows  uint64
}

// NewMarks declares one.
func NewMarks(name string) Marks {
	rows := schema.NewRows(
		schema.Table{Name: name, Keep: schema.Rollups, Engine: "AggregatingMergeTree", OrderBy: []string{"start"}, Columns: []schema.Column{LastIngested}},
		schema.Of("start", "DateTime('UTC') CODEC(Delta, ZSTD)", func(m mark) int64 { return m.start }),
		schema.Of("arrivals", "SimpleAggregateFunction(sum, UInt64) CODEC(ZSTD)", func(m mark) uint64 { return m.rows }),
	)
	return Marks{rows.Table, rows.Insert}
}

// Arrivals returns its part of [Engine.Arrivals].
func (m Marks) Arrivals() string { return statements.Render("marks", m.Table.Name) }

// Mark takes the Unix second of each row. It must follow the insert of those rows.
func (m Marks) Mark(ctx context.Context, conn *db.DB, seconds []int64) error {
	byStart := map[int64]mark{}
	for _, second := range seconds {
		start := second - second%FiveMinutes
		byStart[start] = mark{start, byStart[start].rows + 1}
	}
	return m.insert(ctx, conn, slices.Collect(maps.Values(byStart)))
}
