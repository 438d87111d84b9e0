package visits

import (
	"context"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
)

// Readiness counts the filter's visits by what they showed.
func Readiness(ctx context.Context, conn *db.DB, f figures.Filter) (figures.Readiness, error) {
	readiness, s := figures.NewReadiness(), selectTotals(f, 0)
	err := conn.Each(ctx, statements.Render("readiness", s), s.Args, func(row db.Row) error {
		var (
			want, letters string
			visits        uint64
		)
		if err := row.Scan(&want, &letters, &visits); err != nil {
			return err
		}
		result, err := s.decide(want, letters)
		readiness.Add(result, visits)
		return err
	})
	if err != nil {
		return figures.Readiness{}, fmt.Errorf("reading readiness: %w", err)
	}
	return readiness, nil
}

// Timeline splits the reported visits into steps, and leaves out the empty ones.
func Timeline(ctx context.Context, conn *db.DB, f figures.Filter, step time.Duration) ([]figures.Bucket, error) {
	seconds, err := rollup.Step(step)
	if err != nil {
		return nil, fmt.Errorf("reading the timeline: %w", err)
	}
	s := selectTotals(f, seconds)
	var buckets []figures.Bucket
	err = conn.Each(ctx, statements.Render("timeline", s), s.Args, func(row db.Row) error {
		var (
			start         int64
			want, letters string
			visits        uint64
		)
		if err := row.Scan(&start, &want, &letters, &visits); err != nil {
			return err
		}
		result, err := s.decide(want, letters)
		if len(buckets) == 0 || buckets[len(buckets)-1].Start.Unix() != start {
			buckets = append(buckets, figures.Bucket{Start: time.Unix(start, 0).UTC(), Verdicts: figures.NewReadiness().Verdicts})
		}
		b := &buckets[len(buckets)-1]
		b.Visits += visits
		b.Verdicts[result.Verdict] += visits
		if isMixed(result) {
			b.Mixed += visits
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the timeline: %w", err)
	}
	return buckets, nil
}
