package collector

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
)

// Timeline splits the reported visits that [Store.Readiness] counts into steps
// of a whole number of seconds. Steps without one are left out. A multiple of
// five minutes is cheap, and one of a day cheaper still.
func (s *Store) Timeline(ctx context.Context, f report.Filter, step time.Duration) ([]report.Bucket, error) {
	if step < time.Second || step%time.Second != 0 {
		return nil, fmt.Errorf("reading the timeline: the step %v is not a whole number of seconds", step)
	}
	seconds := int64(step / time.Second)
	// A rollup's bucket must not straddle two steps.
	usable := spans
	for seconds%usable[len(usable)-1] != 0 {
		usable = usable[:len(usable)-1]
	}
	query := s.render("timeline", struct {
		Step int64
		Runs []run
	}{seconds, visitPeriod(f).cover(usable)})

	var buckets []report.Bucket
	err := s.eachRow(ctx, query, visitArgs(f), func(row driver.Rows) error {
		var (
			start   int64
			letters string
			visits  uint64
		)
		if err := row.Scan(&start, &letters, &visits); err != nil {
			return err
		}
		evidence, err := parseEvidence(letters, true)
		if len(buckets) == 0 || buckets[len(buckets)-1].Start.Unix() != start {
			buckets = append(buckets, report.Bucket{Start: time.Unix(start, 0).UTC(), Verdicts: report.NewReadiness().Verdicts})
		}
		b := &buckets[len(buckets)-1]
		b.Visits += visits
		b.Verdicts[sentinel.Decide(evidence, f.Campaign.Want).Verdict] += visits
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the timeline: %w", err)
	}
	return buckets, nil
}
