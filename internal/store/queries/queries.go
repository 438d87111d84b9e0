// Package queries keeps the name server's query log, and counts the signals in it.
package queries

import (
	"context"
	"embed"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// Kind declares the package's tables.
var Kind = evidence.Kind{
	Tables:   []schema.Table{table.Table},
	Rollups:  []*rollup.Rollup{queryCounts, signalCounts},
	Arrivals: queryCounts.Arrivals(),
	Write:    write,
}

type query = *event.Query

var table = schema.NewRows(
	schema.Table{
		Name: "queries", Keep: schema.Queries, PartitionBy: "toDate(ingested)",
		PrimaryKey: []string{"second"}, OrderBy: []string{"second", "visit", "time", "id"},
		Columns: []schema.Column{schema.Ingested},
		Index:   "by_visit visit TYPE bloom_filter(0.01) GRANULARITY 1",
	},
	schema.Of("second", "DateTime('UTC') CODEC(Delta, ZSTD)", secondOf),
	schema.Of("visit", "FixedString(25) COMMENT 'All zeros unless the name holds a live id' CODEC(ZSTD)", func(q query) []byte { return q.Visit[:] }),
	schema.Of("time", "DateTime64(6, 'UTC') CODEC(Delta, ZSTD)", func(q query) time.Time { return db.Time(q.Time) }),
	schema.Of("id", "UInt64 CODEC(Delta, ZSTD)", func(q query) uint64 { return q.ID }),
	schema.Of("resolver", "IPv6 COMMENT 'IPv4 addresses are mapped' CODEC(ZSTD)", func(q query) netip.Addr { return db.IPv6(q.Source) }),
	schema.Of("tcp", "Bool", func(q query) bool { return q.Transport == event.TCP }),
	schema.Of("name", "String CODEC(ZSTD)", func(q query) string { return q.Name }),
	schema.Of("type", "UInt16 CODEC(ZSTD)", func(q query) uint16 { return q.Type }),
	schema.Of("rcode", "UInt16 CODEC(ZSTD)", func(q query) uint16 { return q.Rcode }),
	schema.Of("test", "Int8 COMMENT 'From 0 in the order of outcomes, or -1' CODEC(ZSTD)", testOf),
	schema.Of("attempt", "UInt8 CODEC(ZSTD)", func(q query) uint8 { return q.Attempt }),
	schema.Of("edns", "Bool", func(q query) bool { return q.EDNS }),
	schema.Of("dnssec_ok", "Bool", func(q query) bool { return q.DO }),
	schema.Of("checking_disabled", "Bool", func(q query) bool { return q.CD }),
	schema.Of("udp_size", "UInt16 CODEC(ZSTD)", func(q query) uint16 { return q.UDPSize }),
	schema.Of("client_subnet", "String CODEC(ZSTD)", func(q query) string { return db.Prefix(q.ClientSubnet) }),
	schema.Of("dau", "Array(UInt8)", func(q query) []uint8 { return q.DAU }),
	schema.Of("dhu", "Array(UInt8)", func(q query) []uint8 { return q.DHU }),
	schema.Of("n3u", "Array(UInt8)", func(q query) []uint8 { return q.N3U }),
	schema.Of("key_tags", "Array(Array(UInt16))", func(q query) [][]uint16 { return q.KeyTags }),
	schema.Of("malformed", "UInt8", func(q query) uint8 { return q.Malformed }),
)

func secondOf(q query) int64 { return db.Time(q.Time).Unix() }

func testOf(q query) int8 {
	if !q.IsTest {
		return -1
	}
	return int8(q.Test)
}

var queryCounts = &rollup.Rollup{
	Name: "query_counts", Form: rollup.Totals, Keep: schema.Rollups,
	Spans:  []int64{rollup.Second, rollup.FiveMinutes, rollup.Day},
	Source: statements.Get("queries by shape"), CheckedBy: []string{"query_counts"},
	Measures: []rollup.Measure{
		rollup.Count("with_opt", "sumIf(n, edns)"),
		rollup.Count("with_do", "sumIf(n, dnssec_ok)"),
		rollup.Count("malformed", "sumIf(n, malformed > 0)"),
		rollup.Count("signalling", "sumIf(n, "+statements.Get("signalling")+")"),
		byCode("dau"), byCode("dhu"), byCode("n3u"),
	},
	Version: rollup.Count("queries", "sum(n)"),
}

func byCode(option string) rollup.Measure {
	return rollup.Measure{Name: option, Type: "Map(UInt8, UInt64)", Of: statements.Render("by code", option), Merge: "sumMap(g." + option + ")"}
}

var signalCounts = &rollup.Rollup{
	Name: "signal_counts", Form: rollup.Sets, Keep: schema.Rollups,
	Spans:  []int64{rollup.Hour, rollup.Day, rollup.SixteenDays},
	Source: statements.Get("signals sent"), CheckedBy: []string{"query_counts"},
	Dimensions: []rollup.Dimension{
		{Name: "signal", Type: "LowCardinality(String) COMMENT 'query, opt, do, any, dau, dhu or n3u'"},
		{Name: "code", Type: "UInt8"},
	},
	Measures: []rollup.Measure{{Name: "resolvers", Type: "AggregateFunction(uniqCombined(12), IPv6)", Of: "uniqCombinedState(12)(resolver)"}},
}

func write(ctx context.Context, conn *db.DB, b evidence.Batch) (int, error) {
	all := evidence.Pick[query](b)
	if err := table.Insert(ctx, conn, all); err != nil {
		return 0, err
	}
	return len(all), queryCounts.Update(ctx, conn, db.Column(all, secondOf))
}
