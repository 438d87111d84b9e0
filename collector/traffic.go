package collector

import (
	"context"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/traffic"
)

// TrafficDays returns what captures showed on each UTC day. A source counts once a day,
// however many captures and vantage points saw it. It trails the imports: see [Store.CatchUp].
func (s *Store) TrafficDays(ctx context.Context, f figures.TrafficFilter) ([]figures.TrafficDay, error) {
	return read(ctx, s, traffic.Days, f)
}

// TrafficNetworks splits each of [Store.TrafficDays] by the sources' network: the 1,000
// with most old-only sources, in that order, or the one that the filter's ASN names.
func (s *Store) TrafficNetworks(ctx context.Context, f figures.TrafficFilter) ([]figures.TrafficNetwork, error) {
	return read(ctx, s, traffic.Networks, f)
}

// Vantages says what each vantage point saw and lost, hour by hour.
func (s *Store) Vantages(ctx context.Context, p figures.Period) ([]figures.VantageHour, error) {
	return read(ctx, s, traffic.Vantages, p)
}

// KeyQueries counts the busiest senders' queries for the root's keys, hour by hour.
func (s *Store) KeyQueries(ctx context.Context, f figures.KeyQueryFilter) ([]figures.KeyQueries, error) {
	return read(ctx, s, traffic.KeyQueries, f)
}

// SignalJoin matches key tag signals with the addresses that the filter's visits came
// through, on the latest seven days that have signals. It reads those visits' raw rows.
func (s *Store) SignalJoin(ctx context.Context, f figures.Filter) (figures.SignalJoin, error) {
	return read(ctx, s, traffic.Join, f)
}
