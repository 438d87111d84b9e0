package resolvers

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// MaxGroups bounds an answer, since without place data every /24 that sends a
// query is a group.
const MaxGroups = 10_000

// Networks returns the networks that sent queries for the filter's visits, those
// that served most first.
func Networks(ctx context.Context, conn *db.DB, f figures.Filter) ([]figures.ResolverGroup, error) {
	return groups(ctx, conn, visits.SelectByPlace(resolverCounts, f, 0, false).WithVerdicts())
}

// NetworksBy is [Networks] with another judge of the visits that have a verdict.
func NetworksBy(ctx context.Context, conn *db.DB, f figures.Filter, judge visits.Judge) ([]figures.ResolverGroup, error) {
	return groups(ctx, conn, visits.SelectByPlace(resolverCounts, f, 0, false).WithJudge(judge))
}

// Addresses splits one group of [Networks] into whole addresses. It ignores the
// filter's Country and ASN.
func Addresses(ctx context.Context, conn *db.DB, f figures.Filter, of figures.ResolverGroup) ([]figures.ResolverGroup, error) {
	s := visits.Select(addressCounts, f, 0, statements.Get("slice of a network"))
	s.Args["resolver_asn"], s.Args["network"] = of.ASN, NetworkOf(of.Prefix.Addr(), of.ASN).String()
	return groups(ctx, conn, s.WithVerdicts())
}

func groups(ctx context.Context, conn *db.DB, s visits.Selection) (all []figures.ResolverGroup, _ error) {
	s.Args["most"] = MaxGroups
	err := conn.Each(ctx, statements.Render("groups", s), s.Args, func(row db.Row) error {
		var (
			g     figures.ResolverGroup
			addr  netip.Addr
			alone []uint64
		)
		if err := row.Scan(&g.ASN, &addr, &g.Country, &g.Served, &alone, &g.Mixed); err != nil {
			return err
		}
		copy(g.Alone[:], alone)
		if addr = addr.Unmap(); !s.ByPlace {
			g.Prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if g.ASN == 0 {
			g.Prefix = event.Cut(addr)
		}
		all = append(all, g)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading visits by resolver: %w", err)
	}
	return all, nil
}
