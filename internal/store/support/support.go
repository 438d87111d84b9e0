// Package support counts the results of the optional tests as verdicts are counted:
// with one vote a day for each prefix, by the visitor's network and by resolver.
//
// Its reads give each result as the verdict that it is like, so that the same
// estimates serve both. See [algotest.Result.Verdict].
package support

import (
	"embed"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// added is the schema version that brought these rollups.
const added = 9

// Kind declares the package's tables.
var Kind = evidence.Kind{Rollups: []*rollup.Rollup{prefixCounts, placeCounts}}

var (
	checkedBy = []string{"visit_counts", "test_counts"}
	shared    = []rollup.Dimension{
		{Name: "source", Type: "LowCardinality(String)"}, visits.ASN, visits.Country,
		{Name: "resolver_asn", Type: "UInt32"}, {Name: "resolver_network", Type: "IPv6"},
	}
)

var prefixCounts = &rollup.Rollup{
	Name: "test_prefix_counts", Form: rollup.Sliced, Keep: schema.Visits, Codec: "CODEC(ZSTD)", Changed: added,
	Spans:  []int64{rollup.FiveMinutes, rollup.Hour},
	Source: statements.Get("visits by prefix"), CheckedBy: checkedBy,
	Dimensions: slices.Concat(shared, []rollup.Dimension{
		{Name: "bogus", Type: "LowCardinality(String)"}, {Name: "optional", Type: "LowCardinality(String)"}, {Name: "voter", Type: "UInt64"},
	}),
	Measures: []rollup.Measure{rollup.Count("visits", "count()")},
	Version:  rollup.Count("version", "sum(known)"),
}

// placeCounts has only the results that count. Its outcomes are the letters of the
// visit's own bogus name, and then of the test's pair.
var placeCounts = &rollup.Rollup{
	Name: "test_place_counts", Form: rollup.Sliced, Keep: schema.Rollups, Changed: added,
	Spans:  []int64{rollup.Hour, rollup.Day, rollup.SixteenDays},
	Source: statements.Get("votes by place"), Parent: prefixCounts, CheckedBy: checkedBy,
	Args: db.Args{
		"tested":    results.evidence,
		"tests":     db.Column(algotest.Tests[:], func(t algotest.Test) int { return int(t) }),
		"positions": db.Column(algotest.Tests[:], position),
		"small":     position(algotest.RSA1536),
		"large":     db.Column(algotest.MayNeedTCP, position),
	},
	Dimensions: slices.Concat(shared, []rollup.Dimension{{Name: "test", Type: "UInt8"}, visits.Outcomes}),
	Measures:   visits.Votes,
	Version:    rollup.Measure{Name: "version"},
}

// position returns where a test's pair begins in a word.
func position(t algotest.Test) int { return int(t.Valid().Lookup().Test) }
