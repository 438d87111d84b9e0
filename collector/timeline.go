package collector

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Timeline splits the reported visits that [Store.Readiness] counts into steps
// of a whole number of seconds. Steps without one are left out. A multiple of
// five minutes is cheap, and one of a day cheaper still. With a Country or an
// ASN the step is rounded up to whole hours.
func (s *Store) Timeline(ctx context.Context, f figures.Filter, step time.Duration) ([]figures.Bucket, error) {
	seconds, err := stepSeconds(step)
	if err != nil {
		return nil, fmt.Errorf("reading the timeline: %w", err)
	}
	from, args := visitReading(f, seconds)
	var buckets []figures.Bucket
	err = s.eachRow(ctx, s.render("timeline", from), args, func(row driver.Rows) error {
		var (
			start         int64
			want, letters string
			visits        uint64
		)
		if err := row.Scan(&start, &want, &letters, &visits); err != nil {
			return err
		}
		result, err := decide(want, letters)
		if len(buckets) == 0 || buckets[len(buckets)-1].Start.Unix() != start {
			buckets = append(buckets, figures.Bucket{Start: time.Unix(start, 0).UTC(), Verdicts: figures.NewReadiness().Verdicts})
		}
		b := &buckets[len(buckets)-1]
		b.Visits += visits
		b.Verdicts[result.Verdict] += visits
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the timeline: %w", err)
	}
	return buckets, nil
}

func stepSeconds(step time.Duration) (int64, error) {
	if step < time.Second || step%time.Second != 0 {
		return 0, fmt.Errorf("the step %v is not a whole number of seconds", step)
	}
	return int64(step / time.Second), nil
}
