package collector

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/event"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

// busySecond returns the events of 3,000 visits with 15 queries each.
func busySecond(start time.Time, ids *event.IDs) (batch []byte) {
	for i := range 3000 {
		at := start.Add(time.Duration(i) * 333 * time.Microsecond)
		id := issuer.Issue(at, incoming, visit.Beacon)
		batch = event.Append(batch, &event.Issue{Time: at, Visit: id, Place: somePlace})
		for _, test := range sentinel.Tests {
			for _, qtype := range []uint16{1, 28, 65} {
				batch = event.Append(batch, &event.Query{
					ID: ids.Next(), Time: at, Source: netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}),
					Name: id.Host(test, "rollcall.example") + ".", Type: qtype, Visit: id, IsTest: qtype != 65, Test: test,
					EDNS: true, DO: true, UDPSize: 1232,
				})
			}
		}
		batch = event.Append(batch, &event.Witness{Time: at, Visit: id, Test: sentinel.Control})
		batch = event.Append(batch, &event.Witness{Time: at, Visit: id, Test: sentinel.IsWatch})
		batch = event.Append(batch, reportOf(id, time.Second, "FFFFF"))
	}
	return batch
}

// BenchmarkWrite sets decoding, inserting and rolling up beside the driver
// inserting the same rows, already in columns, into the same tables.
func BenchmarkWrite(b *testing.B) {
	s, peer, ids := migrated(b), migrated(b), event.NewIDs()
	var (
		ours, bare time.Duration
		events     int
	)
	for at := epoch; b.Loop(); at = at.Add(time.Second) {
		batch := busySecond(at, ids)
		start := time.Now()
		r := toRows(must(event.Decode(batch))...)
		check(b, s.write(b.Context(), r))
		ours += time.Since(start)

		queries, facts := queryColumns(r.queries), factColumns(r.facts)
		start = time.Now()
		check(b, peer.insertColumns(b.Context(), "queries", queries))
		check(b, peer.insertColumns(b.Context(), "visit_facts", facts))
		bare += time.Since(start)
		events += len(r.queries) + len(r.facts)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(events)/ours.Seconds(), "events/s")
	b.ReportMetric(bare.Seconds()/ours.Seconds(), "x-bare-insert")
}
