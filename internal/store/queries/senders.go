package queries

import (
	"context"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

const (
	// clockSlack widens the search for a visit's queries past its lifetime, by more
	// than an issuing node's clock is allowed to lead.
	clockSlack = 5 * time.Minute
	// maxEgress bounds the addresses shown for a resolver that is a large farm.
	maxEgress = 16
	// maxVisits keep a statement well under the server's 256 KiB.
	maxVisits = 1000
)

// lifetimes returns the seconds that hold the queries of some visits.
func lifetimes(ids ...visit.ID) rollup.Runs {
	periods := db.Column(ids, func(id visit.ID) figures.Period {
		return figures.Period{From: id.Issued().Add(-clockSlack), Until: id.Issued().Add(visit.Lifetime + clockSlack + time.Second)}
	})
	return rollup.Cover(figures.Filter{AnyQuestion: true, Periods: periods}, rollup.Second)
}

func hexOf(id visit.ID) string { return hex.EncodeToString(id[:]) }

// Senders returns the addresses that asked for a visit's names, in order of first
// query.
func Senders(ctx context.Context, conn *db.DB, id visit.ID) ([]figures.Resolver, error) {
	var senders []figures.Resolver
	err := conn.Each(ctx, statements.Render("senders", lifetimes(id)), db.Args{"visit": hexOf(id)}, func(row db.Row) error {
		var (
			r     figures.Resolver
			tests []int8
		)
		if err := row.Scan(&r.Address, &r.Queries, &r.DO, &tests); err != nil {
			return err
		}
		r.Address = r.Address.Unmap()
		for _, test := range tests {
			if sentinel.Decides(measure.Test(test)) {
				r.Tests = append(r.Tests, measure.Test(test))
			}
		}
		senders = append(senders, r)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading the queries of visit %s: %w", id, err)
	}
	return senders, nil
}

// Egress returns, for each of many visits, the first few addresses that asked for
// its names.
func Egress(ctx context.Context, conn *db.DB, ids []visit.ID) (map[visit.ID][]netip.Addr, error) {
	egress := map[visit.ID][]netip.Addr{}
	// In order of time, so that each statement reads a short stretch of the log.
	ids = slices.SortedFunc(slices.Values(ids), func(a, b visit.ID) int { return slices.Compare(a[:], b[:]) })
	for some := range slices.Chunk(slices.Compact(ids), maxVisits) {
		args := db.Args{"visits": db.Column(some, hexOf), "most": maxEgress}
		err := conn.Each(ctx, statements.Render("egress", lifetimes(some...)), args, func(row db.Row) error {
			var (
				raw     string
				id      visit.ID
				address netip.Addr
			)
			err := row.Scan(&raw, &address)
			copy(id[:], raw)
			egress[id] = append(egress[id], address.Unmap())
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return egress, nil
}
