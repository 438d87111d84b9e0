package collector

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// oneStep puts every bucket in the step that starts at 0.
const oneStep = lastSecond + 1

// Algorithms counts every query within the filter's times, to the second. It
// ignores the rest of the filter, since a query need have no visit.
func (s *Store) Algorithms(ctx context.Context, f figures.Filter) (figures.Algorithms, error) {
	buckets, err := s.signalsByQuery(ctx, reading{Runs: coverAll(timesOnly(f), spans), Step: oneStep})
	if len(buckets) == 0 {
		return figures.Algorithms{Signals: figures.NewSignals()}, err
	}
	return buckets[0].ByQuery, nil
}

// ResolverSignals is [Store.Algorithms] counted by resolver address, with the
// times rounded outwards to the hour.
func (s *Store) ResolverSignals(ctx context.Context, f figures.Filter) (figures.ResolverSignals, error) {
	all := []figures.SignalBucket{newSignalBucket(0)}
	err := s.addSignalsByResolver(ctx, reading{Runs: coverAll(timesOnly(f), breakdownSpans), Step: oneStep}, all)
	return all[0].ByResolver, err
}

// SignalTimeline splits both counts of signals into steps, and leaves out those
// without a query. The step and the times are rounded outwards to the hour.
func (s *Store) SignalTimeline(ctx context.Context, f figures.Filter, step time.Duration) ([]figures.SignalBucket, error) {
	seconds, err := stepSeconds(step)
	if err != nil {
		return nil, fmt.Errorf("reading algorithm signals: %w", err)
	}
	byResolver := slicedReading(signalCounts, timesOnly(f), roundUp(seconds, hourSpan))
	byQuery := reading{Step: byResolver.Step}
	for _, r := range byResolver.Runs {
		byQuery.Runs = append(byQuery.Runs, period{r.First, r.Last + r.Span}.cover(dividing(spans, byQuery.Step))...)
	}
	buckets, err := s.signalsByQuery(ctx, byQuery)
	if err != nil {
		return nil, err
	}
	return buckets, s.addSignalsByResolver(ctx, byResolver, buckets)
}

func newSignalBucket(start int64) figures.SignalBucket {
	return figures.SignalBucket{Start: time.Unix(start, 0).UTC(), ByResolver: figures.ResolverSignals{Signals: figures.NewSignals()}}
}

func (s *Store) signalsByQuery(ctx context.Context, r reading) (buckets []figures.SignalBucket, err error) {
	err = s.eachRow(ctx, s.render("signals by query", r), nil, func(row driver.Rows) error {
		var (
			start int64
			a     figures.Algorithms
		)
		err := row.Scan(&start, &a.Queries, &a.WithOPT, &a.WithDO, &a.Signalling, &a.Malformed, &a.Signals.DAU, &a.Signals.DHU, &a.Signals.N3U)
		b := newSignalBucket(start)
		b.ByQuery = a
		buckets = append(buckets, b)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading algorithm signals: %w", err)
	}
	return buckets, nil
}

func (s *Store) addSignalsByResolver(ctx context.Context, r reading, buckets []figures.SignalBucket) error {
	byStart := map[int64]*figures.ResolverSignals{}
	for i := range buckets {
		byStart[buckets[i].Start.Unix()] = &buckets[i].ByResolver
	}
	err := s.eachRow(ctx, s.render("signals by resolver", r), nil, func(row driver.Rows) error {
		var (
			start     int64
			signal    string
			code      uint8
			resolvers uint64
		)
		err := row.Scan(&start, &signal, &code, &resolvers)
		if counts := byStart[start]; counts != nil {
			setSignal(counts, signal, code, resolvers)
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("reading algorithm signals by resolver: %w", err)
	}
	return nil
}

func setSignal(counts *figures.ResolverSignals, signal string, code uint8, n uint64) {
	switch signal {
	case "query":
		counts.Resolvers = n
	case "opt":
		counts.WithOPT = n
	case "do":
		counts.WithDO = n
	case "any":
		counts.Signalling = n
	case "dau":
		counts.Signals.DAU[code] = n
	case "dhu":
		counts.Signals.DHU[code] = n
	case "n3u":
		counts.Signals.N3U[code] = n
	}
}
