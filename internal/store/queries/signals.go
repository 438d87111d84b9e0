package queries

import (
	"context"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

// oneStep puts every bucket in the step that starts at 0.
const oneStep = db.LastSecond + 1

// Signals counts the queries within the filter's times by what they signal.
func Signals(ctx context.Context, conn *db.DB, f figures.Filter) (figures.Algorithms, error) {
	buckets, err := signalsByQuery(ctx, conn, queryCounts.Cover(rollup.TimesOnly(f), 0), oneStep)
	if len(buckets) == 0 {
		return figures.Algorithms{Signals: figures.NewSignals()}, err
	}
	return buckets[0].ByQuery, nil
}

// ResolverSignals is [Signals] counted by resolver address, and by the hour.
func ResolverSignals(ctx context.Context, conn *db.DB, f figures.Filter) (figures.ResolverSignals, error) {
	all := []figures.SignalBucket{newSignalBucket(0)}
	err := addSignalsByResolver(ctx, conn, signalCounts.Cover(rollup.TimesOnly(f), 0), oneStep, all)
	return all[0].ByResolver, err
}

// SignalTimeline splits both counts into steps of whole hours.
func SignalTimeline(ctx context.Context, conn *db.DB, f figures.Filter, step time.Duration) ([]figures.SignalBucket, error) {
	seconds, err := rollup.Step(step)
	if err != nil {
		return nil, fmt.Errorf("reading algorithm signals: %w", err)
	}
	seconds = rollup.RoundUp(seconds, rollup.Hour)
	hours := signalCounts.Cover(rollup.TimesOnly(f), seconds)
	if len(hours) == 0 {
		return nil, nil
	}
	buckets, err := signalsByQuery(ctx, conn, queryCounts.Cover(figures.Filter{AnyQuestion: true, Periods: hours.Periods()}, seconds), seconds)
	if err != nil {
		return nil, err
	}
	return buckets, addSignalsByResolver(ctx, conn, hours, seconds, buckets)
}

func newSignalBucket(start int64) figures.SignalBucket {
	return figures.SignalBucket{Start: time.Unix(start, 0).UTC(), ByResolver: figures.ResolverSignals{Signals: figures.NewSignals()}}
}

func signalsByQuery(ctx context.Context, conn *db.DB, runs rollup.Runs, step int64) (buckets []figures.SignalBucket, err error) {
	err = conn.Each(ctx, statements.Render("signals by query", runs), db.Args{"step": step}, func(row db.Row) error {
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

func addSignalsByResolver(ctx context.Context, conn *db.DB, runs rollup.Runs, step int64, buckets []figures.SignalBucket) error {
	byStart := map[int64]*figures.ResolverSignals{}
	for i := range buckets {
		byStart[buckets[i].Start.Unix()] = &buckets[i].ByResolver
	}
	err := conn.Each(ctx, statements.Render("signals by resolver", runs), db.Args{"step": step}, func(row db.Row) error {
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
