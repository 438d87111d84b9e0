package traffic

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

// Anyone can send any list from any address, so an answer is bounded.
const (
	// MaxSets is how many lists of key tags a day names.
	MaxSets = 100
	// MaxNetworks is how many networks a day names.
	MaxNetworks = 1000
)

// Days returns each day that has traffic, in order.
func Days(ctx context.Context, conn *db.DB, f figures.TrafficFilter) ([]figures.TrafficDay, error) {
	all, err := readDays(ctx, conn, f, "days", "slice = 16", nil)
	return db.Column(all, func(n figures.TrafficNetwork) figures.TrafficDay { return n.TrafficDay }), err
}

// Networks splits each of [Days] by network, those with most old-only sources first.
func Networks(ctx context.Context, conn *db.DB, f figures.TrafficFilter) (all []figures.TrafficNetwork, _ error) {
	days, err := Days(ctx, conn, f)
	if err != nil {
		return nil, err
	}
	for _, d := range days {
		// The zero keeps the list from being empty. No key has it.
		older := []uint16{0}
		for _, k := range f.Plan {
			if k.Tag == d.NewKey {
				break
			}
			older = append(older, k.Tag)
		}
		f.Period = figures.Period{From: d.Day, Until: d.Day.Add(rollup.Day * time.Second)}
		some, err := readDays(ctx, conn, f, "networks", "slice < 16", db.Args{"old": older, "new": d.NewKey, "asn": f.ASN, "most": MaxNetworks})
		if err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
	return all, nil
}

func during(p figures.Period) figures.Filter {
	return figures.Filter{From: p.From, Until: p.Until, AnyQuestion: true}
}

func readDays(ctx context.Context, conn *db.DB, f figures.TrafficFilter, query, slices string, args db.Args) (all []figures.TrafficNetwork, _ error) {
	var judge rollover.Anchors
	from := anchorCounts.From(anchorCounts.Cover(during(f.Period), 0), slices)
	err := conn.Each(ctx, statements.Render(query, from), args, func(row db.Row) error {
		var (
			day    time.Time
			asn    uint32
			prefix netip.Addr
			g      group
		)
		if err := row.Scan(&day, &asn, &prefix, &g.kind, &g.lists, &g.sources, &g.totals); err != nil {
			return err
		}
		network := networkOf(asn, prefix)
		if n := len(all); n == 0 || !all[n-1].Day.Equal(day) || all[n-1].Network != network {
			judge = f.Plan.AnchorsOn(day)
			all = append(all, figures.TrafficNetwork{Network: network, TrafficDay: newDay(day, judge.New.Tag)})
		}
		g.addTo(&all[len(all)-1].TrafficDay, judge)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading captured traffic: %w", err)
	}
	for _, n := range all {
		sortSets(n.Sets)
	}
	return all, nil
}

func sortSets(sets []figures.TagSet) {
	slices.SortFunc(sets, func(a, b figures.TagSet) int {
		return cmp.Or(cmp.Compare(b.Sources, a.Sources), slices.Compare(a.Tags, b.Tags))
	})
}

func networkOf(asn uint32, start netip.Addr) figures.Network {
	if asn != 0 {
		return figures.Network{ASN: asn}
	}
	return figures.Network{Prefix: event.Cut(start)}
}

func newDay(day time.Time, newKey uint16) figures.TrafficDay {
	type byCode = map[uint16]figures.Heard
	return figures.TrafficDay{
		Day: day.UTC(), NewKey: newKey, Standings: map[figures.Standing]figures.Heard{}, Sets: []figures.TagSet{},
		KeyTags: byCode{}, DAU: byCode{}, DHU: byCode{}, N3U: byCode{},
	}
}

// group is the sources that sent the same lists, with how often they sent each.
type group struct {
	kind    string
	lists   [][]uint16
	sources uint64
	totals  []uint64
}

func (g group) addTo(d *figures.TrafficDay, judge rollover.Anchors) {
	all := g.heard(func([]uint16) bool { return true })
	switch g.kind {
	case event.TrafficQueries.String():
		d.Queries = d.Queries.Add(all)
		d.WithOPT = d.WithOPT.Add(g.heard(func(do []uint16) bool { return len(do) > 0 }))
		d.WithDO = d.WithDO.Add(g.heard(func(do []uint16) bool { return slices.Contains(do, 1) }))
	case event.TrafficDNSKEY.String():
		d.DNSKEY = d.DNSKEY.Add(all)
	case event.TrafficStray.String():
		d.Stray = d.Stray.Add(all)
	case event.TrafficDAU.String():
		g.addByCode(d.DAU)
	case event.TrafficDHU.String():
		g.addByCode(d.DHU)
	case event.TrafficN3U.String():
		g.addByCode(d.N3U)
	case event.TrafficKeyTags.String():
		d.Signals = d.Signals.Add(all)
		g.addByCode(d.KeyTags)
		g.addSets(d)
		standing := figures.StandingOf(g.lists, judge)
		d.Standings[standing] = d.Standings[standing].Add(all)
	}
}

func (g group) heard(counts func(list []uint16) bool) (h figures.Heard) {
	for i, list := range g.lists {
		if counts(list) {
			h = figures.Heard{Sources: g.sources, Count: h.Count + g.totals[i]}
		}
	}
	return h
}

func (g group) addByCode(into map[uint16]figures.Heard) {
	counts := map[uint16]uint64{}
	for i, list := range g.lists {
		for _, code := range list {
			counts[code] += g.totals[i]
		}
	}
	for code, n := range counts {
		into[code] = into[code].Add(figures.Heard{Sources: g.sources, Count: n})
	}
}

// addSets relies on the largest groups coming first.
func (g group) addSets(d *figures.TrafficDay) {
	for i, list := range g.lists {
		h := figures.Heard{Sources: g.sources, Count: g.totals[i]}
		switch at := slices.IndexFunc(d.Sets, func(s figures.TagSet) bool { return slices.Equal(s.Tags, list) }); {
		case at >= 0:
			d.Sets[at].Heard = d.Sets[at].Add(h)
		case len(d.Sets) < MaxSets:
			d.Sets = append(d.Sets, figures.TagSet{Tags: list, Heard: h})
		default:
			d.OtherSets += h.Count
		}
	}
}
