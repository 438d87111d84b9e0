package collector

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// notTried stands among the outcomes for a name that the client did not report.
const notTried = '-'

func algorithmReport(id visit.ID, at time.Time, obs measure.Observations) *fact {
	letters := slices.Repeat([]byte{notTried}, algotest.Names)
	for _, o := range obs {
		letters[int(o.Lookup.Test)-len(sentinel.Tests)] = outcomeLetters[o.Outcome]
	}
	return &fact{visit: id, kind: "report", time: at, test: noTest, outcomes: string(letters)}
}

// parsePairs passes over the tests that a later release has added.
func parsePairs(letters string) (outcomes measure.Observations) {
	for name := range min(len(letters), algotest.Names) {
		if outcome := strings.IndexByte(outcomeLetters, letters[name]); outcome >= 0 {
			outcomes.Set(algotest.Name(name).Lookup(), measure.Outcome(outcome))
		}
	}
	return outcomes
}

// writeAlgorithms must follow the insert of r.facts. A pair's result rests on
// its visit's control and place too, so facts of either kind rebuild its bucket.
// Each writer looks only after it has inserted, so of two, one sees both.
func (s *Store) writeAlgorithms(ctx context.Context, r rows) error {
	if fs := r.algorithms; len(fs) > 0 {
		err := s.insertColumns(ctx, "algorithm_facts", []any{
			column(fs, factSecond),
			column(fs, func(f *fact) []byte { return f.visit[:] }),
			column(fs, func(f *fact) string { return f.kind }),
			column(fs, func(f *fact) time.Time { return storable(f.time) }),
			column(fs, func(f *fact) int8 { return f.test }),
			column(fs, func(f *fact) string { return f.outcomes }),
		})
		if err != nil {
			return err
		}
	}
	seconds, others := column(r.algorithms, factSecond), column(r.facts, factSecond)
	slices.Sort(others)
	for some := range slices.Chunk(slices.Compact(others), maxStarts) {
		query := s.render("seconds with algorithm facts", struct{ Starts []int64 }{some})
		err := s.eachRow(ctx, query, nil, func(row driver.Rows) error {
			seconds = append(seconds, 0)
			return row.Scan(&seconds[len(seconds)-1])
		})
		if err != nil {
			return fmt.Errorf("finding the visits that ran algorithm tests: %w", err)
		}
	}
	return s.rebuild(ctx, "algorithm_counts", seconds)
}
