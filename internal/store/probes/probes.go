// Package probes keeps the results that probes send. The visits in them are also
// counted, by package visits.
package probes

import (
	"context"
	"embed"
	"encoding/json"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// Kind declares the package's table.
var Kind = evidence.Kind{Tables: []schema.Table{table.Table}, Write: write}

type (
	result      = *event.ProbeResult
	measurement = *probeproto.Measurement
)

// A probe sends a result until it is acknowledged, so copies differ in when they
// were received. The version falls with that time, and the first copy stands.
var table = schema.NewRows(
	schema.Table{
		Name: "probe_results", Keep: schema.Visits, Engine: "ReplacingMergeTree(earliness)", PartitionBy: "toMonday(ingested)",
		PrimaryKey: []string{"probe", "sequence"}, OrderBy: []string{"probe", "sequence", "id"}, Settings: "index_granularity = 512",
		Columns: []schema.Column{
			{Name: "earliness", Definition: "Int64 MATERIALIZED -toUnixTimestamp64Micro(received) CODEC(Delta, ZSTD)"},
			schema.Ingested,
		},
	},
	schema.Of("probe", "LowCardinality(String)", func(e result) string { return e.Probe }),
	schema.Of("sequence", "UInt64 CODEC(Delta, ZSTD)", func(e result) uint64 { return e.Result.Sequence }),
	schema.Of("id", "String CODEC(ZSTD)", func(e result) string { return e.Result.ID }),
	schema.Of("measured", "DateTime64(6, 'UTC') COMMENT 'By the clock of the probe' CODEC(Delta, ZSTD)", func(e result) time.Time { return db.Time(e.Result.Measured) }),
	schema.Of("received", "DateTime64(6, 'UTC') CODEC(Delta, ZSTD)", func(e result) time.Time { return db.Time(e.Received) }),
	schema.Of("trigger", "LowCardinality(String)", func(e result) string { return string(e.Result.Trigger) }),
	schema.Of("current_key", "UInt16", func(e result) uint16 { return e.Result.Question.Current }),
	schema.Of("watch_key", "UInt16", func(e result) uint16 { return e.Result.Question.Watch }),
	schema.Of("want", "LowCardinality(String)", func(e result) string { return e.Result.Question.Want.String() }),
	schema.Of("dialect", "LowCardinality(String)", func(e result) string { return e.Result.Question.Dialect.String() }),
	schema.Of("outcomes", "LowCardinality(String) COMMENT 'Of the resolvers taken together'", func(e result) string { return visits.FormatProbe(e.Result.Set) }),
	schema.Of("prefix", "String CODEC(ZSTD)", func(e result) string { return db.Prefix(e.Place.Prefix) }),
	schema.Of("asn", "UInt32 CODEC(ZSTD)", func(e result) uint32 { return e.Place.ASN }),
	schema.Of("country", "LowCardinality(String)", func(e result) string { return e.Place.Country }),
	tested("system", "Array(Bool) COMMENT 'True for the system, false for a resolver'", func(e result, m measurement) bool { return m == e.Result.System }),
	tested("address", "Array(String) CODEC(ZSTD)", func(_ result, m measurement) string { return m.Address }),
	tested("visit", "Array(FixedString(25)) COMMENT 'All zeros for none' CODEC(ZSTD)", func(_ result, m measurement) string { return string(m.Visit[:]) }),
	tested("outcomes", "Array(String) CODEC(ZSTD)", func(_ result, m measurement) string { return visits.FormatProbe(m.Evidence) }),
	tested("diagnosis", "Array(String) CODEC(ZSTD)", func(_ result, m measurement) string { return m.Diagnosis }),
	tested("queries", "Array(String) COMMENT 'JSON' CODEC(ZSTD)", func(_ result, m measurement) string {
		text, _ := json.Marshal(m.Queries) // they came from JSON
		return string(text)
	}),
	schema.Of("inventory", "String COMMENT 'JSON, or empty' CODEC(ZSTD)", func(e result) string {
		if len(e.Result.Inventory) == 0 {
			return ""
		}
		text, _ := json.Marshal(e.Result.Inventory) // it came from JSON
		return string(text)
	}),
)

// tested declares an array with an element for each of a result's measurements.
func tested[T any](name, definition string, get func(result, measurement) T) schema.Field[result] {
	return schema.Of("tested."+name, definition, func(e result) []T {
		return db.Column(e.Result.Measurements(), func(m measurement) T { return get(e, m) })
	})
}

func write(ctx context.Context, conn *db.DB, b evidence.Batch) (int, error) {
	all := evidence.Pick[result](b)
	return len(all), table.Insert(ctx, conn, all)
}
