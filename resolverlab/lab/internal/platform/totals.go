package platform

import (
	"context"
	_ "embed"
	"fmt"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

//go:embed mixed.sql
var mixedSQL string

// ReadyMixed returns the set of ready visits whose resolvers disagree.
func (p *Platform) ReadyMixed(ctx context.Context) (map[visit.ID]bool, error) {
	return byVisit[bool](ctx, p, mixedSQL)
}

// Drain returns once every event is stored. The last queries may be in a later
// batch than the last report, and an estimate rests on them too.
func (p *Platform) Drain(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, awaitPatience)
	defer cancel()
	for {
		if batches, err := p.bus.Backlog(ctx); err != nil || batches == 0 {
			return err
		}
		select {
		case <-time.After(awaitPoll):
		case <-ctx.Done():
			return fmt.Errorf("waiting for the last events to reach ClickHouse: %w", ctx.Err())
		}
	}
}

// Cells reads what the dashboard makes its estimates from.
func (p *Platform) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	return estimate.Read(ctx, p.store, f)
}
