package dashboard

import (
	"context"
	"time"

	"github.com/rollcall-dns/rollcall/internal/report"
)

// Store computes the counts behind the views.
type Store interface {
	Readiness(ctx context.Context, f report.Filter) (report.Readiness, error)
	// Timeline returns the steps that have visits, in order.
	Timeline(ctx context.Context, f report.Filter, step time.Duration) ([]report.Bucket, error)
	Cells(ctx context.Context, f report.Filter) ([]report.Cell, error)
	Resolvers(ctx context.Context, f report.Filter) ([]report.ResolverGroup, error)
	// ResolverAddresses returns a group for each whole address in one network.
	ResolverAddresses(ctx context.Context, f report.Filter, of report.ResolverGroup) ([]report.ResolverGroup, error)
	Algorithms(ctx context.Context, f report.Filter) (report.Algorithms, error)
	ResolverSignals(ctx context.Context, f report.Filter) (report.ResolverSignals, error)
	SignalTimeline(ctx context.Context, f report.Filter, step time.Duration) ([]report.SignalBucket, error)
	AlgorithmTests(ctx context.Context, f report.Filter) ([]report.AlgorithmSupport, error)
	Quality(ctx context.Context, f report.Filter) (report.Quality, error)
}
