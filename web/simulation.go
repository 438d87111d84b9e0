package web

import (
	"context"

	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

// Simulation is the lab internet that a server measures in place of the real one.
type Simulation interface {
	// Resolvers lists those that a reader may test.
	Resolvers() []report.LabResolver
	// Check makes one visit through the named resolver.
	Check(ctx context.Context, name string) (visit.ID, error)
}
