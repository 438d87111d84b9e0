// Package traffic keeps what captures of other servers' queries were reduced to:
// counts by vantage point, time and source.
package traffic

import (
	"context"
	"embed"
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/resolvers"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// Kind declares the package's tables.
var Kind = evidence.Kind{
	Tables:   []schema.Table{table.Table},
	Rollups:  []*rollup.Rollup{vantageCounts, sourceCounts, dnskeyCounts, anchorCounts},
	Arrivals: vantageCounts.Arrivals(),
	Write:    write,
}

type row struct {
	of *event.Traffic
	*event.TrafficCount
	asn uint32
}

// table keeps the largest of the counts with one identity, so a capture that has
// grown replaces its earlier self, in whichever order the two arrive.
var table = schema.NewRows(
	schema.Table{
		Name: "traffic", Keep: schema.Queries, Engine: "ReplacingMergeTree(n)", PartitionBy: "toDate(ingested)",
		PrimaryKey: []string{"time", "address"}, OrderBy: []string{"time", "address", "kind", "codes", "vantage", "capture", "part"},
		Columns: []schema.Column{schema.Ingested},
	},
	schema.Of("time", "DateTime('UTC') COMMENT 'The start of five minutes' CODEC(Delta, ZSTD)", startOf),
	schema.Of("address", "IPv6 COMMENT 'IPv4 addresses are mapped' CODEC(ZSTD)", func(r row) netip.Addr { return db.IPv6(r.Source) }),
	schema.Of("kind", "LowCardinality(String)", func(r row) string { return r.Kind.String() }),
	schema.Of("codes", "Array(UInt16) CODEC(ZSTD)", func(r row) []uint16 { return r.Codes }),
	schema.Of("vantage", "LowCardinality(String)", func(r row) string { return r.of.Vantage }),
	schema.Of("capture", "FixedString(16) CODEC(ZSTD)", func(r row) []byte { return r.of.Capture[:] }),
	schema.Of("part", "UInt32 CODEC(ZSTD)", func(r row) uint32 { return r.of.Part }),
	schema.Of("n", "UInt64 CODEC(ZSTD)", func(r row) uint64 { return r.N }),
	schema.Of("asn", "UInt32 CODEC(ZSTD)", func(r row) uint32 { return r.asn }),
	schema.Of("network", "IPv6 COMMENT 'Where the /24 or /48 starts if asn is 0, or else ::' CODEC(ZSTD)",
		func(r row) netip.Addr { return resolvers.NetworkOf(db.IPv6(r.Source), r.asn) }),
)

func startOf(r row) int64 { return db.Time(r.Start).Unix() / rollup.FiveMinutes * rollup.FiveMinutes }

var (
	vantage = rollup.Dimension{Name: "vantage", Type: "LowCardinality(String)"}
	kind    = rollup.Dimension{Name: "kind", Type: "LowCardinality(String)"}
	asn     = rollup.Dimension{Name: "asn", Type: "UInt32"}
	network = rollup.Dimension{Name: "network", Type: "IPv6"}

	total = []rollup.Measure{rollup.Count("total", "sum(n)")}
	// No count ever falls, so their sum grows with every change.
	version   = rollup.Count("version", "sum(n)")
	checkedBy = []string{"vantage_counts"}
)

var vantageCounts = &rollup.Rollup{
	Name: "vantage_counts", Keep: schema.Rollups, Codec: "CODEC(ZSTD)", Spans: []int64{rollup.Second, rollup.FiveMinutes, rollup.Hour},
	Source: statements.Get("traffic"), CheckedBy: checkedBy,
	Dimensions: []rollup.Dimension{vantage, kind}, Measures: total, Version: version,
}

// The slices of sourceCounts, which "traffic by source" assigns.
const (
	dnskeySlices = "slice BETWEEN 12 AND 15"
	keyTagSlice  = "slice = 16"
)

var sourceCounts = &rollup.Rollup{
	Name: "source_counts", Form: rollup.Sliced, Keep: schema.Queries, Codec: "CODEC(ZSTD)", Spans: []int64{rollup.FiveMinutes, rollup.Hour},
	Source: statements.Get("traffic by source"), CheckedBy: checkedBy,
	Dimensions: []rollup.Dimension{{Name: "address", Type: "IPv6"}, asn, network, vantage, kind, {Name: "codes", Type: "Array(UInt16)"}},
	Measures:   total, Version: version,
}

var dnskeyCounts = &rollup.Rollup{
	Name: "dnskey_counts", Form: rollup.Sliced, Keep: schema.Rollups, Codec: "CODEC(ZSTD)", Spans: []int64{rollup.Hour},
	Source: statements.Render("key queries by network", dnskeySlices), Parent: sourceCounts, CheckedBy: checkedBy,
	Dimensions: []rollup.Dimension{asn, network, vantage}, Measures: total, Version: rollup.Measure{Name: "version"},
}

// anchorCounts groups the sources of a day by all the lists that each sent. A source
// is thus in one group of each kind, and any sum of those groups counts it once.
var anchorCounts = &rollup.Rollup{
	Name: "anchor_counts", Form: rollup.Sliced, Keep: schema.Rollups, Codec: "CODEC(ZSTD)", Spans: []int64{rollup.Day},
	Source: statements.Get("sources by what they sent"), Parent: sourceCounts, CheckedBy: checkedBy,
	Dimensions: []rollup.Dimension{asn, network, kind, {Name: "lists", Type: "Array(Array(UInt16))"}},
	Measures: []rollup.Measure{
		rollup.Count("sources", "sum(members)"),
		{Name: "totals", Type: "Array(UInt64)", Of: "sumForEach(sums)", Merge: "sumForEach(g.totals)"},
	},
	Version: rollup.Measure{Name: "version"},
}

func write(ctx context.Context, conn *db.DB, b evidence.Batch) (int, error) {
	var rows []row
	for _, t := range evidence.Pick[*event.Traffic](b) {
		for i := range t.Counts {
			r := row{of: t, TrafficCount: &t.Counts[i]}
			if b.Locate != nil && r.Source.IsValid() {
				r.asn, _ = b.Locate(r.Source.Unmap())
			}
			rows = append(rows, r)
		}
	}
	if err := table.Insert(ctx, conn, rows); err != nil {
		return 0, err
	}
	return len(rows), vantageCounts.Update(ctx, conn, db.Column(rows, startOf))
}
