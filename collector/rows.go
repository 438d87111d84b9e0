package collector

import (
	"math"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// rows is events sorted by the table that they go to.
type rows struct {
	// algorithms are rows of algorithm_facts, whose test is an algotest.Name.
	algorithms []*fact

	queries   []*event.Query
	facts     []*fact
	probes    []*event.ProbeResult
	incidents []incident
	// locate places resolvers, and may be nil.
	locate func(netip.Addr) (asn uint32, country string)
}

// fact is a row of visit_facts.
type fact struct {
	visit    visit.ID
	kind     string
	time     time.Time
	test     int8
	tls      bool
	outcomes string
	place    event.Place
}

const noTest = -1

func (r *rows) add(events []event.Event) {
	for _, e := range events {
		switch e := e.(type) {
		case *event.Query:
			r.queries = append(r.queries, e)
		case *event.Issue:
			r.facts = append(r.facts, &fact{visit: e.Visit, kind: "issue", time: e.Time, test: noTest, place: e.Place})
		case *event.Witness:
			if e.Lookup.Part().Suite == measure.Readiness {
				r.facts = append(r.facts, &fact{visit: e.Visit, kind: "witness", time: e.Time, test: int8(e.Lookup.Test), tls: e.TLS})
			} else {
				r.algorithms = append(r.algorithms, &fact{visit: e.Visit, kind: "witness", time: e.Time, test: int8(e.Lookup.Test) - int8(len(sentinel.Tests))})
			}
		case *event.ProbeResult:
			r.addProbeResult(e)
		case *event.Dropped:
			r.incidents = append(r.incidents, incident{kind: "dropped", id: e.ID, time: e.Time, node: e.Node, amount: e.Events})
		case *event.Report:
			if len(e.Observations) > 0 && e.Observations[0].Lookup.Part().Suite == measure.Optional {
				r.algorithms = append(r.algorithms, algorithmReport(e.Visit, e.Time, e.Observations))
				continue
			}
			r.facts = append(r.facts, &fact{
				visit: e.Visit, kind: "report", time: e.Time, test: noTest,
				outcomes: formatOutcomes(sentinel.OutcomesOf(e.Observations)), place: e.Place,
			})
		}
	}
}

// column takes one field of each row. The driver accepts whole columns several
// times faster than rows.
func column[R, T any](rows []R, field func(R) T) []T {
	values := make([]T, len(rows))
	for i := range rows {
		values[i] = field(rows[i])
	}
	return values
}

// queryColumns follows the order of the "insert queries" statement.
func queryColumns(qs []*event.Query) []any {
	return []any{
		column(qs, querySecond),
		column(qs, func(q *event.Query) []byte { return q.Visit[:] }),
		column(qs, func(q *event.Query) time.Time { return storable(q.Time) }),
		column(qs, func(q *event.Query) uint64 { return q.ID }),
		column(qs, func(q *event.Query) netip.Addr { return netip.AddrFrom16(q.Source.As16()) }),
		column(qs, func(q *event.Query) bool { return q.Transport == event.TCP }),
		column(qs, func(q *event.Query) string { return q.Name }),
		column(qs, func(q *event.Query) uint16 { return q.Type }),
		column(qs, func(q *event.Query) uint16 { return q.Rcode }),
		column(qs, queryTest),
		column(qs, func(q *event.Query) bool { return q.EDNS }),
		column(qs, func(q *event.Query) bool { return q.DO }),
		column(qs, func(q *event.Query) bool { return q.CD }),
		column(qs, func(q *event.Query) uint16 { return q.UDPSize }),
		column(qs, func(q *event.Query) string { return formatPrefix(q.ClientSubnet) }),
		column(qs, func(q *event.Query) []uint8 { return q.DAU }),
		column(qs, func(q *event.Query) []uint8 { return q.DHU }),
		column(qs, func(q *event.Query) []uint8 { return q.N3U }),
		column(qs, func(q *event.Query) [][]uint16 { return q.KeyTags }),
		column(qs, func(q *event.Query) uint8 { return q.Malformed }),
	}
}

// factColumns follows the order of the "insert visit_facts" statement.
func factColumns(fs []*fact) []any {
	return []any{
		column(fs, factSecond),
		column(fs, func(f *fact) []byte { return f.visit[:] }),
		column(fs, func(f *fact) string { return f.visit.Source().String() }),
		column(fs, func(f *fact) uint16 { return f.visit.Question().Current }),
		column(fs, func(f *fact) uint16 { return f.visit.Question().Watch }),
		column(fs, func(f *fact) string { return f.visit.Question().Want.String() }),
		column(fs, func(f *fact) string { return f.visit.Question().Dialect.String() }),
		column(fs, func(f *fact) string { return f.kind }),
		column(fs, func(f *fact) time.Time { return storable(f.time) }),
		column(fs, func(f *fact) int8 { return f.test }),
		column(fs, func(f *fact) bool { return f.tls }),
		column(fs, func(f *fact) string { return f.outcomes }),
		column(fs, func(f *fact) string { return formatPrefix(f.place.Prefix) }),
		column(fs, func(f *fact) uint32 { return f.place.ASN }),
		column(fs, func(f *fact) string { return f.place.Country }),
	}
}

func querySecond(q *event.Query) int64 { return storable(q.Time).Unix() }

func factSecond(f *fact) int64 { return f.visit.Issued().Unix() }

func queryTest(q *event.Query) int8 {
	if !q.IsTest || !sentinel.Decides(q.Test) {
		return noTest
	}
	return int8(q.Test)
}

// formatPrefix cuts the prefix again, so that no sender's mistake can put a
// visitor's address on disk.
func formatPrefix(p netip.Prefix) string {
	if !p.IsValid() {
		return ""
	}
	return event.CutPrefix(p).String()
}

// lastSecond is where ClickHouse's DateTime ends, in 2106.
const lastSecond int64 = math.MaxUint32

// storable moves a time into the range of a DateTime. One event from a wild
// clock would otherwise fail its whole insert, every time.
func storable(t time.Time) time.Time {
	if second := t.Unix(); second < 0 || second > lastSecond {
		return time.Unix(min(max(second, 0), lastSecond), 0)
	}
	return t
}
