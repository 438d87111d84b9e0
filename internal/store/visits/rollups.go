package visits

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// The dimensions that rollups of visits share.
var (
	source = rollup.Dimension{Name: "source", Type: "LowCardinality(String)"}
	// Asked tells who asked, and which question. [Select] filters by it.
	Asked = []rollup.Dimension{
		source,
		{Name: "current_key", Type: "UInt16"},
		{Name: "watch_key", Type: "UInt16"},
		{Name: "want", Type: "LowCardinality(String)"},
		{Name: "dialect", Type: "LowCardinality(String)"},
	}
	// Outcomes holds the letters that decide a verdict, which is made on reading.
	// Outside visit_counts it is empty for a visit that has no verdict to count.
	Outcomes = rollup.Dimension{Name: "outcomes", Type: "LowCardinality(String)"}
	// ASN and Country are the visitor's.
	ASN     = rollup.Dimension{Name: "asn", Type: "UInt32"}
	Country = rollup.Dimension{Name: "country", Type: "LowCardinality(String)"}
)

// AskedAnd returns [Asked], followed by more.
func AskedAnd(more ...rollup.Dimension) []rollup.Dimension { return slices.Concat(Asked, more) }

var liveSpans = []int64{rollup.Second, rollup.FiveMinutes, rollup.Day}

var visitCounts = &rollup.Rollup{
	Name: "visit_counts", Keep: schema.Rollups, Codec: "CODEC(ZSTD)", Spans: liveSpans,
	Source: statements.Get("visits"), CheckedBy: []string{"visit_counts"},
	Dimensions: AskedAnd(rollup.Dimension{Name: "reported", Type: "Bool"}, Outcomes),
	Measures:   []rollup.Measure{rollup.Count("visits", "count()"), rollup.Count("facts", "sum(facts)")},
	Version:    rollup.Count("facts", "sum(facts)"),
}

// testCounts has no question, on which no optional test depends.
var testCounts = &rollup.Rollup{
	Name: "test_counts", Keep: schema.Rollups, Codec: "CODEC(ZSTD)", Spans: liveSpans,
	Source: statements.Get("visits with optional tests"), CheckedBy: []string{"visit_counts", "test_counts"},
	Dimensions: []rollup.Dimension{source, Country, ASN, Outcomes, {Name: "optional", Type: "LowCardinality(String)"}},
	Measures:   []rollup.Measure{rollup.Count("visits", "count()")},
	Version:    rollup.Count("facts", "sum(facts + optional_facts)"),
}

var prefixCounts = &rollup.Rollup{
	Name: "prefix_counts", Form: rollup.Sliced, Keep: schema.Visits, Codec: "CODEC(ZSTD)",
	Spans:  []int64{rollup.FiveMinutes, rollup.Hour},
	Source: statements.Get("visits by prefix"), CheckedBy: []string{"visit_counts"},
	Dimensions: AskedAnd(Outcomes, ASN, Country, rollup.Dimension{Name: "voter", Type: "UInt64"}),
	Measures:   []rollup.Measure{rollup.Count("visits", "count()")},
	Version:    rollup.Count("version", "sum(facts)"),
}

// placeCounts is rebuilt by whole days, since a visit changes the weight of its
// prefix's other visits that day.
var placeCounts = &rollup.Rollup{
	Name: "place_counts", Form: rollup.Sliced, Keep: schema.Rollups, Spans: []int64{rollup.Hour, rollup.Day, rollup.SixteenDays},
	Source: statements.Get("votes by place"), Args: db.Args{"tested": verdicts.tested}, Parent: prefixCounts, CheckedBy: []string{"visit_counts"},
	Dimensions: AskedAnd(Outcomes, ASN, Country),
	Measures:   Votes,
	Version:    rollup.Measure{Name: "version"},
}

// Votes are the measures of a source that has the columns seen, weight and sketch.
var Votes = []rollup.Measure{
	rollup.Count("visits", "sum(seen)"),
	{Name: "votes", Type: "Float64", Of: "sum(weight)"},
	// The most votes in one day, and a sketch of the prefixes: see [DistinctPrefixes].
	{Name: "peak", Type: "Float64", Of: "sum(weight)", Merge: "if(@span > 86400, max(g.peak), sum(g.votes))"},
	{Name: "prefixes", Type: "UInt256", Of: "groupBitOr(sketch)", Merge: "groupBitOr(g.prefixes)"},
}
