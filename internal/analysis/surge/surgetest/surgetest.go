// Package surgetest gives tests of alerts and pages some senders to find surges in.
package surgetest

import (
	"context"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Root is a vantage point "ams". Its nth sender is 192.0.2.n in AS 64500+n, which
// sent 10 queries in an hour a day ago, and Now[n] in the hour from At.
type Root struct {
	At  time.Time
	Now []uint64
}

// Vantages implements [surge.Store].
func (r Root) Vantages(context.Context, figures.Period) ([]figures.VantageHour, error) {
	if r.Now == nil {
		return nil, nil
	}
	return []figures.VantageHour{
		{Vantage: "ams", Start: r.At.AddDate(0, 0, -1), Queries: 1000, DNSKEY: 100, Lost: 7},
		{Vantage: "ams", Start: r.At, Queries: 1000, DNSKEY: 100},
	}, nil
}

// KeyQueries implements [surge.Store].
func (r Root) KeyQueries(_ context.Context, f figures.KeyQueryFilter) (all []figures.KeyQueries, _ error) {
	for i, n := range r.Now {
		q := figures.KeyQueries{
			Network: figures.Network{ASN: 64500 + uint32(i)},
			Hours:   map[string]map[int64]uint64{"ams": {r.At.AddDate(0, 0, -1).Unix(): 10, r.At.Unix(): n}},
		}
		if f.BySource {
			q.Address = netip.AddrFrom4([4]byte{192, 0, 2, byte(i)})
		}
		all = append(all, q)
	}
	return all, nil
}
