package store

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/traffic"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const oldTag, newTag = 20326, 38696

var (
	everyDay = figures.TrafficFilter{Plan: rollover.Plan{{Tag: oldTag}, {Tag: newTag, Dates: rollover.Dates{rollover.Publish: epoch}}}}

	readySource, staleSource = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	mixedSource, quietSource = netip.MustParseAddr("2001:db8::3"), netip.MustParseAddr("203.0.113.4")
)

func counted(after time.Duration, source netip.Addr, kind event.TrafficKind, n uint64, codes ...uint16) event.TrafficCount {
	return event.TrafficCount{Start: epoch.Add(after), Source: source, Kind: kind, Codes: codes, N: n}
}

func captured(vantage string, id byte, counts ...event.TrafficCount) *event.Traffic {
	return &event.Traffic{Vantage: vantage, Capture: [16]byte{id}, Counts: counts}
}

func heard(sources, count uint64) figures.Heard { return figures.Heard{Sources: sources, Count: count} }

func visitThrough(after time.Duration, prefix byte, outcomes string, egress ...netip.Addr) []event.Event {
	r := reportOf(issuer.Issue(epoch.Add(after), incoming, visit.Beacon), time.Second, outcomes)
	r.Place.Prefix = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, prefix, 0}), 24)
	events := []event.Event{r}
	for i, addr := range egress {
		events = append(events, &event.Query{ID: uint64(i), Time: r.Time, Source: addr, Visit: r.Visit})
	}
	return events
}

func TestTraffic(t *testing.T) { trafficIsCounted(t, migrated(t)) }

func trafficOnShards(t *testing.T, c *enginetest.Cluster) {
	options := c.Options()
	options.Auth.Database = "traffic"
	s := opened(t, schema.Config{Options: options, Cluster: c.Name})
	check(t, s.Migrate(t.Context()))
	trafficIsCounted(t, s)
	for _, table := range []string{"traffic", "source_counts", "anchor_counts"} {
		same(t, "shards with "+table, scalar[uint64](t, s, "SELECT uniqExact(_shard_num) FROM $db."+table), 2)
	}
}

func trafficIsCounted(t *testing.T, s *Store) {
	ctx := t.Context()
	short := captured("ams", 1, counted(0, staleSource, event.TrafficKeyTags, 2, oldTag))
	events := slices.Concat(
		[]event.Event{
			captured("ams", 1,
				counted(0, readySource, event.TrafficQueries, 9, 1), counted(0, quietSource, event.TrafficQueries, 4),
				counted(0, readySource, event.TrafficKeyTags, 1, oldTag, newTag), counted(0, readySource, event.TrafficDAU, 3, 8, 13),
				counted(0, staleSource, event.TrafficKeyTags, 5, oldTag), counted(0, mixedSource, event.TrafficKeyTags, 1, oldTag),
				counted(0, staleSource, event.TrafficDNSKEY, 2), counted(time.Hour, staleSource, event.TrafficDNSKEY, 70),
				counted(0, mixedSource, event.TrafficDNSKEY, 1), counted(0, netip.Addr{}, event.TrafficLost, 6),
			),
			captured("nrt", 1,
				counted(0, staleSource, event.TrafficKeyTags, 5, oldTag), counted(3*time.Hour, mixedSource, event.TrafficKeyTags, 2, oldTag, newTag),
				counted(0, readySource, event.TrafficDNSKEY, 3), counted(day, staleSource, event.TrafficKeyTags, 1, oldTag, newTag),
			),
		},
		visitThrough(time.Hour, 1, "RFFRF", readySource), visitThrough(time.Hour, 1, "RFFFR", staleSource),
		visitThrough(time.Hour, 2, "RFRRR", staleSource), visitThrough(time.Hour, 3, "RFRRR", readySource, quietSource),
		visitThrough(time.Hour, 4, "RFFRF", quietSource), visitThrough(time.Hour, 5, "RFFRF"), visitThrough(time.Hour, 6, "FFFFF", staleSource),
		visitThrough(day, 1, "RFFRF", readySource),
	)
	store := func(events ...event.Event) {
		_, err := s.Write(ctx, evidence.Batch{Events: events, Locate: func(addr netip.Addr) (uint32, string) {
			return map[netip.Addr]uint32{readySource: 64501, staleSource: 64501}[addr], ""
		}})
		check(t, err)
		check(t, s.Rollups.CatchUp(ctx))
	}
	store(short)
	store(events...)
	store(append(events, short)...)

	days := must(traffic.Days(ctx, s.DB, everyDay))
	if len(days) != 2 {
		t.Fatalf("got the days %+v, want two", days)
	}
	same(t, "the first day", days[0], figures.TrafficDay{
		Day: epoch, NewKey: newTag, Queries: heard(2, 13), WithOPT: heard(1, 9), WithDO: heard(1, 9), DNSKEY: heard(3, 76), Signals: heard(3, 14),
		Standings: map[figures.Standing]figures.Heard{figures.SignalsReady: heard(1, 1), figures.SignalsOldOnly: heard(1, 10), figures.SignalsMixed: heard(1, 3)},
		KeyTags:   map[uint16]figures.Heard{oldTag: heard(3, 14), newTag: heard(2, 3)},
		Sets:      []figures.TagSet{{Tags: []uint16{oldTag}, Heard: heard(2, 11)}, {Tags: []uint16{oldTag, newTag}, Heard: heard(2, 3)}},
		DAU:       map[uint16]figures.Heard{8: heard(1, 3), 13: heard(1, 3)}, DHU: map[uint16]figures.Heard{}, N3U: map[uint16]figures.Heard{},
	})
	same(t, "the second day", days[1].Standings, map[figures.Standing]figures.Heard{figures.SignalsReady: heard(1, 1)})

	first := everyDay
	first.Until = epoch.Add(day)
	var networks []figures.Network
	var signals []figures.Heard
	for _, n := range must(traffic.Networks(ctx, s.DB, first)) {
		networks, signals = append(networks, n.Network), append(signals, n.Signals)
	}
	same(t, "networks", networks, []figures.Network{{ASN: 64501}, {Prefix: event.Cut(mixedSource)}, {Prefix: event.Cut(quietSource)}})
	same(t, "their signals", signals, []figures.Heard{heard(2, 11), heard(1, 3), {}})
	same(t, "a vantage point's hour", must(traffic.Vantages(ctx, s.DB, first.Period))[0],
		figures.VantageHour{Vantage: "ams", Start: epoch, Queries: 13, DNSKEY: 3, Lost: 6})

	type hours = map[string]map[int64]uint64
	at, f := epoch.Unix(), figures.KeyQueryFilter{BySource: true, Most: 5, Least: 3}
	same(t, "DNSKEY queries by source", must(traffic.KeyQueries(ctx, s.DB, f)), []figures.KeyQueries{
		{Network: networks[0], Address: staleSource, Hours: hours{"ams": {at: 2, at + 3600: 70}}},
		{Network: networks[0], Address: readySource, Hours: hours{"nrt": {at: 3}}},
	})
	same(t, "senders at a vantage point that has none", len(must(traffic.KeyQueries(ctx, s.DB, figures.KeyQueryFilter{Most: 5, Vantages: []string{"nowhere"}}))), 0)
	same(t, "DNSKEY queries by network", must(traffic.KeyQueries(ctx, s.DB, figures.KeyQueryFilter{Most: 5})), []figures.KeyQueries{
		{Network: networks[0], Hours: hours{"ams": {at: 2, at + 3600: 70}, "nrt": {at: 3}}},
		{Network: networks[1], Hours: hours{"ams": {at: 1}}},
	})

	// The second day's visit matches nothing, since its resolver signalled the day before.
	joined := must(traffic.Join(ctx, s.DB, anyTime))
	joined.Places = nil // the lab's test weighs them
	same(t, "the join", joined, figures.SignalJoin{
		Days: []time.Time{epoch, epoch.Add(day)}, Sources: 3, Egress: 3, Matched: 2,
		Cells: []figures.JoinCell{
			{Verdict: sentinel.NotReady, Signalled: figures.SignalsOldOnly, Visits: 1, Votes: 0.5},
			{Verdict: sentinel.Ready, Signalled: figures.SignalsNone, Visits: 3, Votes: 3},
			{Verdict: sentinel.Ready, Signalled: figures.SignalsReady, Visits: 1, Votes: 0.5},
			{Verdict: sentinel.Undetermined, Signalled: figures.SignalsOldOnly, Visits: 1, Votes: 1},
			{Verdict: sentinel.Undetermined, Signalled: figures.SignalsReady, Partial: true, Visits: 1, Votes: 1},
		},
	})

	late := captured("ams", 2, counted(5*day, staleSource, event.TrafficQueries, 1, 1), counted(5*day, staleSource, event.TrafficDNSKEY, 1))
	write(t, s, late)
	hour := figures.Period{From: epoch.Add(5 * day)}
	same(t, "an hour that awaits its rebuild", must(traffic.Vantages(ctx, s.DB, hour))[0].NotBySource, true)

	for _, table := range (&Store{kinds: []evidence.Kind{traffic.Kind}}).declare(schemaVersion).Tables {
		named := scalar[uint64](t, s, "SELECT countIf(match(formatRow('CSV', *), '192.0.2.2|db8::3')) FROM $db."+table.Name)
		same(t, table.Name+" names a source", named > 0, table.Keep == schema.Queries)
	}
}

func TestAMillionSourcesAreCountedExactly(t *testing.T) {
	testenv.Slow(t, "it stores over a million rows")
	const sources, shared = 1_000_003, 50_000
	s := migrated(t)
	a, b := captured("ams", 1), captured("nrt", 2)
	for i := range uint32(sources) {
		c := counted(time.Duration(i%24)*time.Hour, netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}), event.TrafficKeyTags, 1, oldTag)
		if a.Counts = append(a.Counts, c); i < shared {
			b.Counts = append(b.Counts, c)
		}
	}
	must(s.Write(t.Context(), evidence.Batch{Events: []event.Event{a, b}}))
	check(t, s.Rollups.CatchUp(t.Context()))
	same(t, "the old key", must(traffic.Days(t.Context(), s.DB, everyDay))[0].KeyTags[oldTag], heard(sources, sources+shared))
}
