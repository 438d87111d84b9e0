// Package visits keeps what is known of each visit (its issue, its witnesses, its
// reports and the signs of a forwarder), and counts visits by what they showed.
package visits

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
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
	Tables: []schema.Table{facts.Table, decisions.Table, testArrivals.Table},
	Views: db.Split(statements.Render("views.sql", map[string]any{
		"GraceMicros": visit.WitnessGrace.Microseconds(), "Deciding": len(sentinel.Tests),
		"ControlBySigns": controlBySigns(), "ResolvedSign": 1 << forwarder.Resolved,
	})),
	Rollups:  []*rollup.Rollup{visitCounts, testCounts, prefixCounts, placeCounts},
	Arrivals: visitCounts.Arrivals() + " UNION ALL " + testArrivals.Arrivals(),
	Fill:     fillDecisions,
	Write:    write,
}

// testArrivals is for the facts of optional tests, which visit_counts leaves out.
var testArrivals = rollup.NewMarks("test_arrivals")

// fact is a row of visit_facts.
type fact struct {
	visit    visit.ID
	part     measure.Part
	kind     string
	time     time.Time
	test     int8
	tls      bool
	outcomes string
	place    event.Place
}

const noTest = -1

var facts = schema.NewRows(
	schema.Table{
		Name: "visit_facts", Keep: schema.Visits, PartitionBy: "toMonday(ingested)",
		PrimaryKey: []string{"issued", "visit"},
		OrderBy:    []string{"issued", "visit", "kind", "test", "time", "tls", "outcomes", "prefix", "asn", "country", "attempt"},
		Columns:    []schema.Column{schema.Ingested},
	},
	schema.Of("issued", "DateTime('UTC') CODEC(Delta, ZSTD)", func(f *fact) int64 { return f.visit.Issued().Unix() }),
	schema.Of("visit", "FixedString(25) CODEC(ZSTD)", func(f *fact) []byte { return f.visit[:] }),
	schema.Of("source", "LowCardinality(String)", func(f *fact) string { return f.visit.Source().String() }),
	schema.Of("current_key", "UInt16", func(f *fact) uint16 { return f.visit.Question().Current }),
	schema.Of("watch_key", "UInt16", func(f *fact) uint16 { return f.visit.Question().Watch }),
	schema.Of("want", "LowCardinality(String)", func(f *fact) string { return f.visit.Question().Want.String() }),
	schema.Of("dialect", "LowCardinality(String)", func(f *fact) string { return f.visit.Question().Dialect.String() }),
	schema.Of("kind", "LowCardinality(String) COMMENT 'issue, witness or report'", func(f *fact) string { return f.kind }),
	schema.Of("time", "DateTime64(6, 'UTC') CODEC(Delta, ZSTD)", func(f *fact) time.Time { return db.Time(f.time) }),
	schema.Of("suite", "UInt8 COMMENT '0 for the tests of readiness, 1 for optional ones' CODEC(ZSTD)", func(f *fact) uint8 { return uint8(f.part.Suite) }),
	schema.Of("attempt", "UInt8 CODEC(ZSTD)", func(f *fact) uint8 { return f.part.Attempt }),
	schema.Of("test", "Int8 COMMENT 'Of a witness, or -1' CODEC(ZSTD)", func(f *fact) int8 { return f.test }),
	schema.Of("tls", "Bool COMMENT 'Of a witness'", func(f *fact) bool { return f.tls }),
	schema.Of("outcomes", "LowCardinality(String) COMMENT 'Of a report: R, F or T for each test'", func(f *fact) string { return f.outcomes }),
	schema.Of("prefix", "String CODEC(ZSTD)", func(f *fact) string { return db.Prefix(f.place.Prefix) }),
	schema.Of("asn", "UInt32 CODEC(ZSTD)", func(f *fact) uint32 { return f.place.ASN }),
	schema.Of("country", "LowCardinality(String)", func(f *fact) string { return f.place.Country }),
)

func factsOf(events []event.Event) (all []*fact) {
	for _, e := range events {
		switch e := e.(type) {
		case *event.Query:
			// With the id's time, every query that is the same sign is the same row.
			if sign, ok := forwarder.SignOf(e); ok {
				all = append(all, &fact{visit: e.Visit, part: measure.Part{Suite: measure.Forwarding}, kind: "sign", time: e.Visit.Issued(), test: int8(sign)})
			}
		case *event.Issue:
			all = append(all, &fact{visit: e.Visit, kind: "issue", time: e.Time, test: noTest, place: e.Place})
		case *event.Witness:
			all = append(all, &fact{
				visit: e.Visit, part: e.Lookup.Part(), kind: "witness", time: e.Time, test: int8(e.Lookup.Test), tls: e.TLS,
				place: event.Place{Prefix: e.From},
			})
		case *event.Report:
			all = appendReports(all, e)
			if _, hasVerdict := e.Observations.Get(measure.Lookup{Test: measure.Control}); hasVerdict && e.Visit.InRounds() {
				// What the attempts come to is worked out here, so that no SQL repeats the rule.
				folded := formatEvidence(rounds.Fold(e.Visit, e.Observations))
				all = append(all, &fact{visit: e.Visit, kind: "summary", time: e.Time, test: noTest, outcomes: folded})
			}
		case *event.ProbeResult:
			all = appendProbeReports(all, e)
		}
	}
	return all
}

// appendReports makes a row for each part of a report.
func appendReports(all []*fact, r *event.Report) []*fact {
	for _, part := range r.Observations.Split() {
		all = append(all, &fact{
			visit: r.Visit, part: part[0].Lookup.Part(), kind: "report", time: r.Time, test: noTest, outcomes: formatPart(part), place: r.Place,
		})
	}
	return all
}

// appendProbeReports makes reports for each of a result's visits. They count at
// their ids' times, which the server chose, so the probe's clock reaches no figure.
func appendProbeReports(all []*fact, e *event.ProbeResult) []*fact {
	for _, m := range e.Result.Measurements() {
		if m.Visit.Source() == visit.Probe {
			evidence := m.Evidence
			evidence.RSAPath = evidence.RSAPath && m.Visit.OnRSAPath()
			all = append(all, &fact{visit: m.Visit, kind: "report", time: e.Received, test: noTest, outcomes: FormatProbe(evidence), place: e.Place})
			all = appendReports(all, &event.Report{Time: e.Received, Visit: m.Visit, Observations: m.Optional})
			if slices.ContainsFunc(m.Queries, resolvedForwarder) {
				resolved := measure.Observations{{Lookup: measure.Lookup{Test: measure.Forwarder}, Outcome: measure.Resolved}}
				all = appendReports(all, &event.Report{Time: e.Received, Visit: m.Visit, Observations: resolved})
			}
		}
	}
	return all
}

func write(ctx context.Context, conn *db.DB, b evidence.Batch) (int, error) {
	all := factsOf(b.Events)
	if err := facts.Insert(ctx, conn, all); err != nil {
		return 0, err
	}
	var readiness, optional []int64
	for _, f := range all {
		if f.part.Suite != measure.Optional {
			readiness = append(readiness, f.visit.Issued().Unix())
		} else {
			optional = append(optional, f.visit.Issued().Unix())
		}
	}
	if err := errors.Join(visitCounts.Update(ctx, conn, readiness), testArrivals.Mark(ctx, conn, optional)); err != nil {
		return 0, err
	}
	// An optional test's result rests on its visit's control and place too. Each
	// writer looks only after it has inserted, so of two, one sees both.
	slices.Sort(readiness)
	for some := range slices.Chunk(slices.Compact(readiness), rollup.MaxStarts) {
		err := conn.Each(ctx, statements.Get("seconds with optional tests"), db.Args{"starts": some}, func(row db.Row) error {
			optional = append(optional, 0)
			return row.Scan(&optional[len(optional)-1])
		})
		if err != nil {
			return 0, fmt.Errorf("finding the visits that ran optional tests: %w", err)
		}
	}
	return len(all), testCounts.Update(ctx, conn, optional)
}
