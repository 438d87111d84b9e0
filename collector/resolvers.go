package collector

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Resolvers returns the networks that sent queries for the filter's visits: the
// 10,000 that served most, in that order. Resolvers of no known AS are grouped
// by /24 or /48. The filter's Country and ASN are the visitors'.
func (s *Store) Resolvers(ctx context.Context, f figures.Filter) ([]figures.ResolverGroup, error) {
	return s.resolverGroups(ctx, slicedReading(resolverCounts, f, 0), slicedArgs(f, false))
}

// ResolverAddresses splits one group of [Store.Resolvers], which its ASN or else
// its Prefix names, into whole addresses. They are for the operator's eyes, and
// are kept only as long as queries are. It ignores the filter's Country and ASN.
func (s *Store) ResolverAddresses(ctx context.Context, f figures.Filter, of figures.ResolverGroup) ([]figures.ResolverGroup, error) {
	network := networkOf(of.Prefix.Addr(), of.ASN).String()
	args := append([]any{of.ASN, network, of.ASN, network}, visitArgs(f)...)
	return s.resolverGroups(ctx, reading{Runs: coverAll(f, addressSpans)}, args)
}

func (s *Store) resolverGroups(ctx context.Context, r reading, args []any) ([]figures.ResolverGroup, error) {
	var groups []figures.ResolverGroup
	err := s.eachRow(ctx, s.render("resolver groups", r), args, func(row driver.Rows) error {
		var (
			g     figures.ResolverGroup
			addr  netip.Addr
			alone []uint64
		)
		if err := row.Scan(&g.ASN, &addr, &g.Country, &g.Served, &alone); err != nil {
			return err
		}
		copy(g.Alone[:], alone)
		if addr = addr.Unmap(); !r.Sliced {
			g.Prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if g.ASN == 0 {
			g.Prefix = event.Cut(addr)
		}
		groups = append(groups, g)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading visits by resolver: %w", err)
	}
	return groups, nil
}

// networkOf returns what, beside its AS, names a resolver's group.
func networkOf(addr netip.Addr, asn uint32) netip.Addr {
	if asn != 0 {
		return netip.IPv6Unspecified()
	}
	return netip.AddrFrom16(event.Cut(addr).Addr().As16())
}

// sighting is a row of visit_resolvers.
type sighting struct {
	visit   visit.ID
	address netip.Addr
	asn     uint32
	country string
}

// sightings returns each visit's resolvers once, which is about a tenth as many
// rows as it has queries.
func (r rows) sightings() (all []sighting) {
	seen := map[sighting]bool{}
	for i, q := range r.queries {
		if i > 0 && q.Visit == r.queries[i-1].Visit && q.Source == r.queries[i-1].Source {
			continue // most follow one like them, and this is cheaper than the map
		}
		s := sighting{visit: q.Visit, address: netip.AddrFrom16(q.Source.As16())}
		if q.Visit.IsZero() || seen[s] {
			continue
		}
		seen[s] = true
		if r.locate != nil {
			s.asn, s.country = r.locate(s.address.Unmap())
		}
		all = append(all, s)
	}
	return all
}

// insertSightings marks their buckets as changed only once they can be read.
func (s *Store) insertSightings(ctx context.Context, all []sighting) error {
	if len(all) == 0 {
		return nil
	}
	issued := column(all, func(s sighting) int64 { return s.visit.Issued().Unix() })
	err := s.insertColumns(ctx, "visit_resolvers", []any{
		issued,
		column(all, func(s sighting) []byte { return s.visit[:] }),
		column(all, func(s sighting) netip.Addr { return s.address }),
		column(all, func(s sighting) uint32 { return s.asn }),
		column(all, func(s sighting) netip.Addr { return networkOf(s.address, s.asn) }),
		column(all, func(s sighting) string { return s.country }),
	})
	if err != nil {
		return err
	}
	arrivals := map[int64]uint64{}
	for _, second := range issued {
		arrivals[second-second%baseSpan]++
	}
	starts := slices.Collect(maps.Keys(arrivals))
	return s.insertColumns(ctx, "resolver_arrivals", []any{starts, column(starts, func(start int64) uint64 { return arrivals[start] })})
}
