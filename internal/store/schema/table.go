// Package schema creates and upgrades the database, on one server or on a
// cluster, from declarations of its tables and views.
package schema

import (
	"context"
	"embed"
	"fmt"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

//go:embed *.sql migrations
var files embed.FS

var statements = db.Parse(files, "*.sql", "migrations/*.sql")

// Table declares a table of the MergeTree family. A later release may add
// columns, and may put new ones at the end of OrderBy. The primary key chooses a
// row's shard, so it never changes.
type Table struct {
	Name    string
	Columns []Column
	Index   string
	// Engine defaults to ReplacingMergeTree, for which OrderBy is a row's identity.
	Engine string
	// PartitionBy is set for raw rows. It follows the time of ingest, so that they
	// expire a whole part at a time.
	PartitionBy string
	// PrimaryKey defaults to all of OrderBy.
	PrimaryKey, OrderBy []string
	// Keep needs a column named "ingested", unless it is [Forever].
	Keep Class
	// Settings are added to those that every table has.
	Settings string
	Comment  string
}

// Column is a column's name and the rest of its definition in SQL.
type Column struct {
	Name, Definition string
	// Type is set for a column whose type a later release may widen. The
	// Definition then leaves it out.
	Type string
}

// Ingested is the column that retention goes by. The times in events would not
// do, since they may be virtual.
var Ingested = Column{Name: "ingested", Definition: "DateTime('UTC') DEFAULT now() CODEC(ZSTD)"}

// String returns the column as CREATE TABLE and ALTER TABLE take it.
func (c Column) String() string {
	return strings.TrimSpace(c.quoted() + " " + strings.TrimSpace(c.Type+" "+c.Definition))
}

func (c Column) quoted() string {
	if strings.Contains(c.Name, ".") {
		return "`" + c.Name + "`"
	}
	return c.Name
}

// Field is a column, and the way to get its value from a row of type R.
type Field[R any] struct {
	column Column
	values func([]R) any
}

// Of declares a column that inserts fill from get.
func Of[R, T any](name, definition string, get func(R) T) Field[R] {
	return Field[R]{Column{Name: name, Definition: definition}, func(rows []R) any { return db.Column(rows, get) }}
}

// Rows is a table that Go inserts rows of type R into.
type Rows[R any] struct {
	Table
	fields []Field[R]
	insert string
}

// NewRows puts the fields before the table's Columns, which are left to those
// that ClickHouse fills in.
func NewRows[R any](t Table, fields ...Field[R]) Rows[R] {
	filled := db.Column(fields, func(f Field[R]) Column { return f.column })
	t.Columns = slices.Concat(filled, t.Columns)
	return Rows[R]{t, fields, fmt.Sprintf("INSERT INTO $db.%s (%s)", t.Name, strings.Join(db.Column(filled, Column.quoted), ", "))}
}

// blockRows keeps the driver's buffers small enough to be reused. The server
// joins an insert's blocks into one part.
const blockRows = 8192

// Insert sends whole columns, which the driver takes several times faster than
// rows. With no rows it does nothing.
func (t Rows[R]) Insert(ctx context.Context, conn *db.DB, rows []R) error {
	if len(rows) == 0 {
		return nil
	}
	err := conn.Insert(ctx, t.insert, func(batch driver.Batch) error {
		for block := range slices.Chunk(rows, blockRows) {
			if batch.Rows() > 0 {
				if err := batch.Flush(); err != nil {
					return err
				}
			}
			for i, f := range t.fields {
				if err := batch.Column(i).Append(f.values(block)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("inserting into %s: %w", t.Name, err)
	}
	return nil
}
