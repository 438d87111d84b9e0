package dashboard

import (
	"context"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Store computes the counts behind the views.
type Store interface {
	Readiness(ctx context.Context, f figures.Filter) (figures.Readiness, error)
	// Timeline returns the steps that have visits, in order.
	Timeline(ctx context.Context, f figures.Filter, step time.Duration) ([]figures.Bucket, error)
	Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error)
	Resolvers(ctx context.Context, f figures.Filter) ([]figures.ResolverGroup, error)
	// ResolverAddresses returns a group for each whole address in one network.
	ResolverAddresses(ctx context.Context, f figures.Filter, of figures.ResolverGroup) ([]figures.ResolverGroup, error)
	Algorithms(ctx context.Context, f figures.Filter) (figures.Algorithms, error)
	ResolverSignals(ctx context.Context, f figures.Filter) (figures.ResolverSignals, error)
	SignalTimeline(ctx context.Context, f figures.Filter, step time.Duration) ([]figures.SignalBucket, error)
	AlgorithmTests(ctx context.Context, f figures.Filter) ([]figures.AlgorithmSupport, error)
	Quality(ctx context.Context, f figures.Filter) (figures.Quality, error)
}
