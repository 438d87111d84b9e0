package collector

import (
	"context"
	"fmt"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

const (
	// baseSpan is the shortest bucket of the background rollups, and the unit in
	// which they are found stale. It bounds the raw data that a rebuild reads.
	baseSpan   = 5 * 60
	hourSpan   = 60 * 60
	daySpan    = 24 * hourSpan
	longerSpan = 16 * daySpan

	// sliceCount is how many rows a bucket is cut into, so that a read about one
	// network skips most of it. It is part of the stored format.
	sliceCount = 16

	// statementEvents bounds the memory of a statement that reads many buckets.
	statementEvents = 4 << 20
	// passEvents and passBuckets let a backlog show its progress and survive a
	// restart. The first is an hour at 2,900 visits a second, so that the day's
	// votes, which each pass counts again, stay the lesser part of the work.
	passEvents  = 256 << 20
	passBuckets = 4000
)

// breakdownSpans lists the buckets that breakdowns are read from.
var breakdownSpans = []int64{hourSpan, daySpan, longerSpan}

// addressSpans end at a day. A bucket expires from its last rebuild, so a longer
// one would keep whole addresses for that much more than their retention.
var addressSpans = []int64{hourSpan, daySpan}

// backgroundSettings leave cores and memory to ingest and to readers.
var backgroundSettings = clickhouse.Settings{"max_threads": 1, "max_bytes_before_external_group_by": 512 << 20}

// layout names the fields of a sliced table's groups, in order.
type layout struct {
	Table      string
	Keys, Sums []string
}

func keys(more ...string) []string {
	return append([]string{"source", "current_key", "watch_key", "want", "dialect", "outcomes"}, more...)
}

var (
	prefixCounts   = layout{"prefix_counts", keys("asn", "country", "voter"), []string{"visits"}}
	placeCounts    = layout{"place_counts", keys("asn", "country"), []string{"visits", "votes", "peak", "prefixes"}}
	resolverCounts = layout{"resolver_counts", keys("asn", "country", "resolver_asn", "resolver_network", "resolver_country"), []string{"visits"}}
	addressCounts  = layout{"address_counts", keys("address", "resolver_asn", "resolver_network", "resolver_country"), []string{"visits"}}
	signalCounts   = layout{Table: "signal_counts"}
)

// rebuilding is the data of the templates in refresh.sql.
type rebuilding struct {
	layout
	Span, Finer int64
	Starts      []int64
	// Versions has one for each of Starts, unless the statement counts its own.
	Versions []uint64
}

func (rebuilding) Slices() int      { return sliceCount }
func (rebuilding) Spans() []int64   { return breakdownSpans }
func (rebuilding) Tested() []string { return verdicts.tested }

// staleBucket is five minutes with events that the background rollups lack.
type staleBucket struct {
	start  int64
	events uint64
}

func startOf(b staleBucket) int64 { return b.start }

// CatchUp brings the breakdowns by place and by resolver up to date with all
// that was stored before the call. A running [Collector] does so by itself a
// little later: this is for callers that must not read too early.
func (s *Store) CatchUp(ctx context.Context) error {
	stale, err := s.stale(ctx)
	for err == nil && len(stale) > 0 {
		n := fitting(stale, passEvents)
		err, stale = s.refresh(ctx, stale[:n]), stale[n:]
	}
	return err
}

// stale returns the newest first.
func (s *Store) stale(ctx context.Context) (stale []staleBucket, err error) {
	err = s.eachRow(ctx, s.render("stale", baseSpan), nil, func(row driver.Rows) error {
		var b staleBucket
		err := row.Scan(&b.start, &b.events, new(uint64))
		stale = append(stale, b)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("looking for stale rollups: %w", err)
	}
	return stale, nil
}

// fitting returns how many of the buckets go together, which is one at least.
func fitting(buckets []staleBucket, budget uint64) int {
	var events uint64
	for i, b := range buckets {
		if events += b.events; i > 0 && events > budget || i == passBuckets {
			return i
		}
	}
	return len(buckets)
}

// refresh rebuilds all that rests on some buckets. Their counts were read before
// it began and are recorded after it ends, so a crash or a new event in between
// leaves them stale.
func (s *Store) refresh(ctx context.Context, stale []staleBucket) error {
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(backgroundSettings))
	for rest := stale; len(rest) > 0; {
		n := fitting(rest, statementEvents)
		for _, l := range []layout{prefixCounts, resolverCounts, addressCounts, signalCounts} {
			if err := s.run(ctx, "fill "+l.Table, rebuilding{layout: l, Span: baseSpan, Starts: column(rest[:n], startOf)}); err != nil {
				return err
			}
		}
		rest = rest[n:]
	}
	starts := column(stale, startOf)
	if err := s.refreshPlaces(ctx, starts); err != nil {
		return err
	}
	if err := s.coarsen(ctx, resolverCounts, starts, baseSpan, breakdownSpans...); err != nil {
		return err
	}
	if err := s.coarsen(ctx, addressCounts, starts, baseSpan, addressSpans...); err != nil {
		return err
	}
	return s.insertColumns(ctx, "rollup_progress", []any{starts, column(stale, func(b staleBucket) uint64 { return b.events })})
}

// refreshPlaces rebuilds whole days, since a visit changes the weight of its
// prefix's other visits that day. The statement reads its source twice, so it
// is given versions from before either reading.
func (s *Store) refreshPlaces(ctx context.Context, starts []int64) error {
	if err := s.coarsen(ctx, prefixCounts, starts, baseSpan, hourSpan); err != nil {
		return err
	}
	days := rebuilding{layout: placeCounts, Span: hourSpan}
	query := s.render("day versions", rebuilding{Span: hourSpan, Starts: roundDown(starts, daySpan)})
	err := s.eachRow(ctx, query, nil, func(row driver.Rows) error {
		var (
			start   int64
			version uint64
		)
		err := row.Scan(&start, &version)
		days.Starts, days.Versions = append(days.Starts, start), append(days.Versions, version)
		return err
	})
	if err != nil {
		return fmt.Errorf("reading the versions of prefix_counts: %w", err)
	}
	if len(days.Starts) == 0 {
		return nil
	}
	if err := s.run(ctx, "fill place_counts", days); err != nil {
		return err
	}
	return s.coarsen(ctx, placeCounts, days.Starts, hourSpan, daySpan, longerSpan)
}

// coarsen rebuilds the buckets that hold starts, each span from the one before.
func (s *Store) coarsen(ctx context.Context, l layout, starts []int64, finer int64, spans ...int64) error {
	for _, span := range spans {
		if err := s.run(ctx, "coarsen", rebuilding{layout: l, Span: span, Finer: finer, Starts: roundDown(starts, span)}); err != nil {
			return err
		}
		finer = span
	}
	return nil
}

func (s *Store) run(ctx context.Context, statement string, r rebuilding) error {
	if err := s.exec(ctx, s.render(statement, r)); err != nil {
		return fmt.Errorf("rebuilding the %d-second buckets of %s: %w", r.Span, r.Table, err)
	}
	return nil
}

// roundDown returns the starts of the buckets that hold the seconds.
func roundDown(seconds []int64, span int64) []int64 {
	starts := column(seconds, func(second int64) int64 { return second - second%span })
	slices.Sort(starts)
	return slices.Compact(starts)
}
