package collector

import (
	"context"
	"fmt"
	"slices"
	"time"
)

// spans lists the lengths of buckets in seconds, each a multiple of the one
// before. The first is the precision of a visit's id, so any bound is exact.
var spans = []int64{1, 5 * 60, 24 * 60 * 60}

// maxStarts keeps a statement well under the server's 256 KiB.
const maxStarts = 10_000

// rebuild computes anew each bucket that holds one of the seconds: the finest
// from events, and each coarser one from the span below.
func (s *Store) rebuild(ctx context.Context, table string, seconds []int64) error {
	starts := slices.Compact(seconds)
	slices.Sort(starts)
	var finer int64
	for _, span := range spans {
		for i := range starts {
			starts[i] -= starts[i] % span
		}
		starts = slices.Compact(starts)
		for some := range slices.Chunk(starts, maxStarts) {
			buckets := struct {
				Span, Finer int64
				Starts      []int64
			}{span, finer, some}
			if err := s.exec(ctx, s.render("rebuild "+table, buckets)); err != nil {
				return fmt.Errorf("rebuilding the %d-second buckets of %s: %w", span, table, err)
			}
		}
		finer = span
	}
	return nil
}

// period is a half-open range of Unix seconds.
type period struct{ from, until int64 }

var always = period{0, lastSecond + 1}

// within narrows p to the seconds that overlap the bounds, of which a zero one
// is no bound.
func (p period) within(from, until time.Time) period {
	if !from.IsZero() {
		p.from = max(p.from, from.Unix())
	}
	if !until.IsZero() {
		p.until = min(p.until, until.Add(time.Second-1).Unix())
	}
	return p
}

// run is the buckets of one span that start from First to Last.
type run struct{ Span, First, Last int64 }

// cover returns the fewest buckets that make up p exactly: the longest that fit,
// and shorter ones at both ends.
func (p period) cover(spans []int64) []run {
	if p.from >= p.until {
		return nil
	}
	span, shorter := spans[len(spans)-1], spans[:len(spans)-1]
	first, end := (p.from+span-1)/span*span, p.until/span*span
	if first >= end {
		return p.cover(shorter)
	}
	return slices.Concat(
		period{p.from, first}.cover(shorter),
		[]run{{span, first, end - span}},
		period{end, p.until}.cover(shorter),
	)
}
