package platform

import (
	"context"
	_ "embed"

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

// Cells reads what the dashboard makes its estimates from.
func (p *Platform) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	return estimate.Read(ctx, p.store, f)
}
