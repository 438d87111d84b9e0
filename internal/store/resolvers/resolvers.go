// Package resolvers keeps which addresses sent queries for each visit, and counts
// visits by the resolvers that served them.
package resolvers

import (
	"context"
	"embed"
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// Kind declares the package's tables.
var Kind = evidence.Kind{
	Tables:   []schema.Table{sightings.Table, arrivals.Table},
	Rollups:  []*rollup.Rollup{resolverCounts, addressCounts},
	Arrivals: arrivals.Arrivals(),
	Write:    write,
}

// sighting is an address that sent a query for a visit. There are about a tenth as
// many as there are queries.
type sighting struct {
	visit   visit.ID
	address netip.Addr
	asn     uint32
	country string
}

var sightings = schema.NewRows(
	schema.Table{
		Name: "visit_resolvers", Keep: schema.Queries, Engine: "ReplacingMergeTree(asn)", PartitionBy: "toDate(ingested)",
		PrimaryKey: []string{"issued"}, OrderBy: []string{"issued", "visit", "address"},
		Columns: []schema.Column{schema.Ingested},
	},
	schema.Of("issued", "DateTime('UTC') CODEC(Delta, ZSTD)", func(s sighting) int64 { return s.visit.Issued().Unix() }),
	schema.Of("visit", "FixedString(25) CODEC(ZSTD)", func(s sighting) []byte { return s.visit[:] }),
	schema.Of("address", "IPv6 COMMENT 'IPv4 addresses are mapped' CODEC(ZSTD)", func(s sighting) netip.Addr { return s.address }),
	schema.Of("asn", "UInt32 CODEC(ZSTD)", func(s sighting) uint32 { return s.asn }),
	schema.Of("network", "IPv6 COMMENT 'Where the /24 or /48 starts if asn is 0, or else ::' CODEC(ZSTD)",
		func(s sighting) netip.Addr { return NetworkOf(s.address, s.asn) }),
	schema.Of("country", "LowCardinality(String)", func(s sighting) string { return s.country }),
)

// NetworkOf returns what, beside its AS, names a resolver's group.
func NetworkOf(addr netip.Addr, asn uint32) netip.Addr {
	if asn != 0 {
		return netip.IPv6Unspecified()
	}
	return db.IPv6(event.Cut(addr).Addr())
}

var arrivals = rollup.NewMarks("resolver_arrivals")

var (
	resolverGroup = []rollup.Dimension{
		{Name: "resolver_asn", Type: "UInt32"},
		{Name: "resolver_network", Type: "IPv6"},
		{Name: "resolver_country", Type: "LowCardinality(String)"},
	}
	// Sightings are written and expire with the queries that they come from.
	checkedBy = []string{"visit_counts", "query_counts"}
)

var resolverCounts = &rollup.Rollup{
	Name: "resolver_counts", Form: rollup.Sliced, Keep: schema.Rollups,
	Spans:  []int64{rollup.FiveMinutes, rollup.Hour, rollup.Day, rollup.SixteenDays},
	Source: statements.Get("visits by network"), CheckedBy: checkedBy,
	Dimensions: append(visits.AskedAnd(visits.Outcomes, visits.ASN, visits.Country), resolverGroup...),
	Measures:   []rollup.Measure{rollup.Count("visits", "count()")},
	Version:    rollup.Count("version", "sumIf(facts + addresses, nth = 1 AND by_network)"),
}

// addressCounts has no bucket over a day. A bucket expires from its last rebuild,
// so a longer one would keep whole addresses for that much more.
var addressCounts = &rollup.Rollup{
	Name: "address_counts", Form: rollup.Sliced, Keep: schema.Queries,
	Spans:  []int64{rollup.FiveMinutes, rollup.Hour, rollup.Day},
	Source: statements.Get("visits by address"), CheckedBy: checkedBy,
	Dimensions: append(visits.AskedAnd(visits.Outcomes, rollup.Dimension{Name: "address", Type: "IPv6"}), resolverGroup...),
	Measures:   []rollup.Measure{rollup.Count("visits", "count()")},
	Version:    rollup.Count("version", "sumIf(facts + addresses, nth = 1)"),
}

func sightingsOf(b evidence.Batch) (all []sighting) {
	var last *event.Query
	seen := map[sighting]bool{}
	for _, e := range b.Events {
		q, ok := e.(*event.Query)
		// Most follow one like them, and this is cheaper than the map.
		if !ok || q.Visit.IsZero() || last != nil && q.Visit == last.Visit && q.Source == last.Source {
			continue
		}
		last = q
		s := sighting{visit: q.Visit, address: db.IPv6(q.Source)}
		if seen[s] {
			continue
		}
		seen[s] = true
		if b.Locate != nil {
			s.asn, s.country = b.Locate(s.address.Unmap())
		}
		all = append(all, s)
	}
	return all
}

// write marks buckets as changed only once their rows can be read.
func write(ctx context.Context, conn *db.DB, b evidence.Batch) (int, error) {
	all := sightingsOf(b)
	if err := sightings.Insert(ctx, conn, all); err != nil {
		return 0, err
	}
	return len(all), arrivals.Mark(ctx, conn, db.Column(all, func(row sighting) int64 { return row.visit.Issued().Unix() }))
}
