package store

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/queries"
	"github.com/rollcall-dns/rollcall/internal/store/resolvers"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// place lets prefixes straddle networks, and two networks share a slice.
func (m *model) place() event.Place {
	return event.Place{
		Prefix:  event.Cut(netip.AddrFrom4([4]byte{10, 0, byte(m.IntN(1 + m.IntN(30))), 0})),
		ASN:     []uint32{0, 64500, 64501, 64500 + rollup.Slices}[m.IntN(4)],
		Country: []string{"", "NA", `'\?`}[m.IntN(3)],
	}
}

func (m *model) resolver() netip.Addr {
	all := []string{"192.0.2.1", "192.0.2.2", "192.0.2.3", "203.0.113.1", "203.0.113.2", "2001:db8::1", "2001:db8:0:1::1", "2001:db8:1::1"}
	return netip.MustParseAddr(all[m.IntN(len(all))])
}

func locate(addr netip.Addr) (uint32, string) {
	switch addr.String() {
	case "192.0.2.1", "192.0.2.2":
		return 64510, "SE"
	case "192.0.2.3":
		return 64511, "SE"
	case "2001:db8:1::1":
		return 64511, "NO"
	}
	return 0, ""
}

func (m *model) addDropped() {
	d := &event.Dropped{ID: m.Uint64(), Time: epoch, Node: []string{"a", "b'"}[m.IntN(2)], Events: 7}
	m.dropped[d.Node] += d.Events
	m.events = append(m.events, d)
}

// inTimes says whether t is within the filter's times, or its hour meets them.
func inTimes(t time.Time, f figures.Filter, hourly bool) bool {
	from, until := t, t.Add(1)
	if hourly {
		from = t.Truncate(time.Hour)
		until = from.Add(time.Hour)
	}
	periods, campaign := f.Periods, figures.Period{From: f.Campaign.From, Until: f.Campaign.Until}
	if periods == nil {
		periods = []figures.Period{{From: f.From, Until: f.Until}}
	}
	if f.AnyQuestion {
		campaign = figures.Period{}
	}
	return slices.ContainsFunc(periods, func(p figures.Period) bool {
		ends := slices.DeleteFunc([]time.Time{until, p.Until, campaign.Until}, time.Time.IsZero)
		return slices.MaxFunc([]time.Time{from, p.From, campaign.From}, time.Time.Compare).Before(slices.MinFunc(ends, time.Time.Compare))
	})
}

func (m *model) selects(f figures.Filter, id visit.ID, hourly bool) bool {
	p := m.places[id]
	return (slices.Contains(f.Sources, id.Source()) || f.Sources == nil && id.Source() != visit.Probe) &&
		(f.AnyQuestion || id.Question() == f.Campaign.Question) && inTimes(id.Issued(), f, hourly) &&
		cmp.Or(f.Country, p.Country) == p.Country && cmp.Or(f.ASN, p.ASN) == p.ASN
}

func (m *model) verdict(id visit.ID) (index int, tested bool) {
	v := sentinel.Decide(m.evidence[id], id.Question().Want).Verdict
	return slices.Index(sentinel.Verdicts[:], v), v != sentinel.Untested
}

func (m *model) mixed(id visit.ID) bool {
	return sentinel.Decide(m.evidence[id], id.Question().Want).Mixed
}

func (m *model) cells(f figures.Filter) []figures.Cell {
	ballot := func(id visit.ID) any {
		return [...]any{m.places[id].Prefix, id.Issued().Unix() / rollup.Day, id.Question(), id.Source() == visit.Probe}
	}
	totals := map[any]float64{}
	for id := range m.evidence {
		if _, tested := m.verdict(id); tested {
			totals[ballot(id)]++
		}
	}
	cells, voters := map[event.Place]figures.Cell{}, map[event.Place]bool{}
	for id, p := range m.places {
		if !m.evidence[id].Reported || !m.selects(f, id, true) {
			continue
		}
		key := event.Place{ASN: p.ASN, Country: p.Country}
		c := figures.Cell{ASN: p.ASN, Country: p.Country, Tally: cells[key].Tally}
		v, tested := m.verdict(id)
		c.Visits[v]++
		if m.mixed(id) {
			c.Mixed++
			c.MixedVotes += 1 / totals[ballot(id)]
		}
		if tested {
			c.Votes[v] += 1 / totals[ballot(id)]
			if !voters[p] {
				voters[p] = true
				c.Prefixes++
			}
		}
		cells[key] = c
	}
	return slices.SortedFunc(maps.Values(cells), func(a, b figures.Cell) int {
		return cmp.Or(cmp.Compare(a.ASN, b.ASN), cmp.Compare(a.Country, b.Country))
	})
}

func networkGroup(addr netip.Addr) figures.ResolverGroup {
	if asn, _ := locate(addr); asn != 0 {
		return figures.ResolverGroup{ASN: asn}
	}
	return figures.ResolverGroup{Prefix: event.Cut(addr)}
}

func addressGroup(addr netip.Addr) figures.ResolverGroup {
	return figures.ResolverGroup{ASN: networkGroup(addr).ASN, Prefix: netip.PrefixFrom(addr, addr.BitLen())}
}

func (m *model) resolverGroups(f figures.Filter, groupOf func(netip.Addr) figures.ResolverGroup) []figures.ResolverGroup {
	groups, senders := map[figures.ResolverGroup]figures.ResolverGroup{}, map[visit.ID][]figures.ResolverGroup{}
	for _, q := range m.queries {
		if q.Visit.IsZero() || !m.selects(f, q.Visit, true) {
			continue
		}
		key := groupOf(q.Source)
		g, known := groups[key]
		if _, country := locate(q.Source); !known {
			g, g.Country = key, country
		} else if country != g.Country {
			g.Country = ""
		}
		if !slices.Contains(senders[q.Visit], key) {
			senders[q.Visit] = append(senders[q.Visit], key)
			g.Served++
		}
		groups[key] = g
	}
	for id, sent := range senders {
		if g := groups[sent[0]]; len(sent) == 1 && m.evidence[id].Reported {
			v, _ := m.verdict(id)
			g.Alone[v]++
			if m.mixed(id) {
				g.Mixed++
			}
			groups[sent[0]] = g
		}
	}
	return slices.SortedFunc(maps.Values(groups), func(a, b figures.ResolverGroup) int {
		return cmp.Or(cmp.Compare(b.Served, a.Served), cmp.Compare(a.ASN, b.ASN), a.Prefix.Addr().Compare(b.Prefix.Addr()))
	})
}

func (m *model) resolverSignals(f figures.Filter) figures.ResolverSignals {
	all := figures.ResolverSignals{Signals: figures.NewSignals()}
	bySource := map[netip.Addr][]*event.Query{}
	for _, q := range m.queries {
		if inTimes(q.Time, rollup.TimesOnly(f), true) {
			bySource[q.Source] = append(bySource[q.Source], q)
		}
	}
	for _, sent := range bySource {
		a := (&model{queries: sent}).algorithms(figures.Filter{})
		all.Resolvers++
		all.WithOPT += min(a.WithOPT, 1)
		all.WithDO += min(a.WithDO, 1)
		all.Signalling += min(a.Signalling, 1)
		for code := range 256 {
			for counts, sent := range map[*map[uint8]uint64]map[uint8]uint64{
				&all.Signals.DAU: a.Signals.DAU, &all.Signals.DHU: a.Signals.DHU, &all.Signals.N3U: a.Signals.N3U,
			} {
				if sent[uint8(code)] > 0 {
					(*counts)[uint8(code)]++
				}
			}
		}
	}
	return all
}

func (m *model) compareBreakdowns(t *testing.T, s *Store) {
	t.Helper()
	ctx, campaign := t.Context(), anyTime.Campaign
	for _, f := range []figures.Filter{
		anyTime,
		{Campaign: visit.Campaign{Question: retiring, From: epoch.Add(time.Second)}, Sources: []visit.Source{visit.Probe, visit.Check}, ASN: 64500},
		{Campaign: campaign, Country: `'\?`, From: epoch.Add(day - time.Minute), Until: epoch.Add(2*day + time.Second)},
		{Campaign: campaign, Country: "NA", ASN: 64501},
		{Campaign: campaign, From: epoch.Add(time.Minute), Until: epoch.Add(time.Second)},
		{AnyQuestion: true, Periods: []figures.Period{
			{From: epoch.Add(100 * day)}, {From: epoch, Until: epoch.Add(day)}, {From: epoch.Add(time.Minute), Until: epoch.Add(day + time.Minute)},
		}},
	} {
		same(t, "readiness", readiness(t, s, f), m.readiness(f))
		same(t, "algorithms", algorithms(t, s, f), m.algorithms(f))
		same(t, "signals by resolver", must(queries.ResolverSignals(ctx, s.DB, f)), m.resolverSignals(f))
		same(t, "resolvers", must(resolvers.Networks(ctx, s.DB, f)), m.resolverGroups(f, networkGroup))
		m.compareCells(t, s, f)
		var total, mixed uint64
		for _, b := range must(visits.Timeline(ctx, s.DB, f, time.Hour)) {
			total, mixed = total+b.Visits, mixed+b.Mixed
		}
		same(t, "visits in the timeline", total, m.readiness(f).Visits)
		same(t, "mixed visits in the timeline", mixed, m.readiness(f).Mixed)
	}
	for _, network := range m.resolverGroups(anyTime, networkGroup) {
		want := slices.DeleteFunc(m.resolverGroups(anyTime, addressGroup), func(g figures.ResolverGroup) bool {
			return networkGroup(g.Prefix.Addr()) != figures.ResolverGroup{ASN: network.ASN, Prefix: network.Prefix}
		})
		same(t, "addresses", must(resolvers.Addresses(ctx, s.DB, anyTime, network)), want)
	}
	for step, steps := range map[time.Duration]int{time.Hour: 8, day: 6} {
		buckets := must(queries.SignalTimeline(ctx, s.DB, anyTime, step))
		same(t, "steps with signals", len(buckets), steps)
		for _, b := range buckets {
			f := figures.Filter{From: b.Start, Until: b.Start.Add(step)}
			same(t, "signals", b, figures.SignalBucket{Start: b.Start, ByQuery: m.algorithms(f), ByResolver: m.resolverSignals(f)})
		}
	}
	dropped := map[string]uint64{}
	for _, d := range must(s.Quality(ctx, anyTime)).Dropped {
		dropped[d.Node] = d.Events
	}
	same(t, "dropped events", dropped, m.dropped)
}

func (m *model) compareCells(t *testing.T, s *Store, f figures.Filter) {
	t.Helper()
	got, want := must(visits.Cells(t.Context(), s.DB, f)), m.cells(f)
	for i := range min(len(got), len(want)) {
		// The number of prefixes is an estimate.
		if math.Abs(float64(got[i].Prefixes)-float64(want[i].Prefixes)) <= math.Ceil(float64(want[i].Prefixes)/5) {
			got[i].Prefixes = want[i].Prefixes
		}
	}
	same(t, "cells", got, want)
}
