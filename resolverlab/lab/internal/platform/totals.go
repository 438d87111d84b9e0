package platform

import (
	"context"
	_ "embed"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

//go:embed mixed.sql
var mixedSQL string

// ReadyMixed returns the set of ready visits whose resolvers disagree.
func (p *Platform) ReadyMixed(ctx context.Context) (map[visit.ID]bool, error) {
	return byVisit[bool](ctx, p, mixedSQL)
}
