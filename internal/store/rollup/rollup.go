// Package rollup keeps counts of raw rows in buckets of time. A [Rollup] declares
// its dimensions and measures, and its table and statements follow from that.
//
// Nothing is ever added to a count. A bucket is computed again whole, with a
// version that is the number of distinct events behind it. Of two rebuilds, the
// one that saw more wins, whichever was written last. So a rebuild can be
// repeated, can run beside another, and cannot lower a bucket whose raw rows
// have expired.
package rollup

import (
	"embed"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// The lengths of buckets, in seconds. Each is a multiple of the one before.
const (
	// Second is the precision of a visit's id, so any bound is exact.
	Second = 1
	// FiveMinutes is the unit in which the background rollups are found stale. It
	// bounds the raw data that a rebuild reads.
	FiveMinutes = 5 * 60
	Hour        = 60 * 60
	Day         = 24 * Hour
	SixteenDays = 16 * Day
)

// Slices is how many rows a [Sliced] bucket is cut into, besides one more that
// its source may use as it likes. It is part of the stored format.
const Slices = 16

// Form is the way that a rollup's buckets are laid out in rows.
type Form uint8

const (
	// Groups holds all of a bucket's groups in one row, so that a rebuild replaces
	// them at once, and a group that has become empty goes.
	Groups Form = iota
	// Sliced cuts that row up by the source's column "slice", so that a read about
	// one network skips most of it. Every slice is written at each rebuild.
	Sliced
	// Totals has no dimensions, and a column for each measure.
	Totals
	// Sets has a row for each group, and its measures are sketches of sets. A union
	// is the same however often it is taken, so it needs no version. Its dimensions
	// are its primary key, and none can be added later.
	Sets
)

// Rollup declares a table of buckets.
type Rollup struct {
	Name string
	Form Form
	Keep schema.Class
	// Codec compresses the groups. The default is the quickest to read.
	Codec string
	// Spans lists the lengths of its buckets, the shortest first. A rollup that
	// begins with [Second] is live: whoever writes its raw rows calls
	// [Rollup.Update]. An [Engine] keeps the others, in the background.
	Spans []int64

	// Source is a query for the rows to count. It has a column "time", one for each
	// dimension, and those that the measures use. It must give the rows whose time,
	// rounded down to @step seconds, is in @starts. It may use [Slices] as @slice_count.
	Source string
	// Args holds the values of any other parameters in Source.
	Args db.Args
	// Parent is set if Source reads that rollup's hours, and not raw rows. The
	// buckets are then rebuilt a whole day at a time.
	Parent *Rollup
	// CheckedBy names the live rollups that count the raw rows behind Source. They
	// tell whether a past bucket still has all of those rows.
	CheckedBy []string

	Dimensions []Dimension
	Measures   []Measure
	// Version counts the distinct events behind a bucket. With a Parent it needs
	// only a name.
	Version Measure

	// Changed is the schema version that last added a dimension or a measure, or
	// corrected Source. A database from before it has its past rebuilt.
	Changed int
}

// Dimension is a column of the source that groups are told apart by. In a bucket
// from before it was added, it has its type's zero value, which must therefore
// mean "unknown".
type Dimension struct{ Name, Type string }

// Measure is a figure that is kept for each group.
type Measure struct {
	Name, Type string
	// Of is an aggregate over the source's rows.
	Of string
	// Merge is an aggregate over the groups g of shorter buckets, which make up one
	// of @span seconds. It defaults to the sum.
	Merge string
}

// Count declares a measure that is a whole number.
func Count(name, of string) Measure { return Measure{Name: name, Type: "UInt64", Of: of} }

// Live reports whether the rollup is kept by the second.
func (r *Rollup) Live() bool { return r.Spans[0] == Second }

// Table returns the declaration of the rollup's table.
func (r *Rollup) Table() schema.Table {
	var (
		span     = schema.Column{Name: "span", Definition: "UInt32 COMMENT 'The length of the bucket in seconds'"}
		start    = schema.Column{Name: "start", Definition: "DateTime('UTC') CODEC(Delta, ZSTD)"}
		version  = schema.Column{Name: r.Version.Name, Definition: "UInt64 CODEC(ZSTD)"}
		groups   = schema.Column{Name: "groups", Type: r.groupsType(), Definition: r.Codec}
		ingested = schema.Column{Name: "ingested", Definition: "DateTime('UTC') DEFAULT now() CODEC(Delta, ZSTD)"}
	)
	t := schema.Table{
		Name: r.Name, Keep: r.Keep, Engine: "ReplacingMergeTree(" + r.Version.Name + ")",
		OrderBy: []string{"span", "start"}, Settings: "index_granularity = 512",
	}
	switch r.Form {
	case Groups:
		t.Columns = []schema.Column{span, start, version, groups, ingested}
	case Sliced:
		t.Columns = []schema.Column{span, {Name: "slice", Definition: "UInt8"}, start, version, ingested, groups}
		t.OrderBy, t.Settings = []string{"span", "slice", "start"}, "index_granularity = 128, index_granularity_bytes = 262144"
	case Totals:
		t.Columns = []schema.Column{span, start, version}
		for _, m := range r.Measures {
			t.Columns = append(t.Columns, schema.Column{Name: m.Name, Definition: m.Type + " CODEC(ZSTD)"})
		}
		t.Columns = append(t.Columns, ingested)
	case Sets:
		t.Columns = []schema.Column{span, start}
		for _, f := range r.fields() {
			t.Columns = append(t.Columns, schema.Column{Name: f.Name, Definition: f.Type})
		}
		t.Columns = append(t.Columns, LastIngested)
		t.Engine, t.OrderBy, t.Settings = "AggregatingMergeTree", append(t.OrderBy, r.dimensionNames("")...), "index_granularity = 128"
	}
	return t
}

// LastIngested takes the place of [schema.Ingested] in an AggregatingMergeTree.
var LastIngested = schema.Column{Name: "ingested", Definition: "SimpleAggregateFunction(max, DateTime('UTC')) DEFAULT now() CODEC(Delta, ZSTD)"}

// fields lists the dimensions, and then the measures.
func (r *Rollup) fields() []Dimension {
	return slices.Concat(r.Dimensions, db.Column(r.Measures, func(m Measure) Dimension { return Dimension{m.Name, m.Type} }))
}

func (r *Rollup) groupsType() string {
	fields := db.Column(r.fields(), func(f Dimension) string { return "\n    " + f.Name + " " + f.Type })
	return "Array(Tuple(" + strings.Join(fields, ",") + "))"
}

func (r *Rollup) dimensionNames(prefix string) []string {
	return db.Column(r.Dimensions, func(d Dimension) string { return prefix + d.Name })
}
