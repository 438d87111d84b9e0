package lab

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/visitor"
)

// simulation is the lab as the web role sees it.
type simulation struct{ *Lab }

// Resolvers lists one resolver of each kind.
func (s simulation) Resolvers() []figures.LabResolver {
	var list []figures.LabResolver
	for _, kind := range s.spec.Resolvers {
		if r := s.internet.Example(kind.Name); r != nil {
			n := s.spec.Networks[r.Network]
			where := fmt.Sprintf("In %s (AS%d, %s).", n.Name, n.ASN, n.Country)
			list = append(list, figures.LabResolver{Name: kind.Name, Description: cmp.Or(kind.Description, kind.Name+".") + " " + where})
		}
	}
	return list
}

// Check makes one /check visit at the current virtual time, and returns once it
// is stored. It goes through a twin of the named resolver, with the same keys and
// an empty cache, so that it cannot change the result of a run.
func (s simulation) Check(ctx context.Context, name string) (visit.ID, error) {
	v, err := s.checkThrough(ctx, name)
	if err == nil {
		err = s.platform.Flush(ctx) // the verdict rests on the query log too
	}
	if err == nil {
		err = v.Deliver(ctx)
	}
	if err == nil {
		err = s.platform.Await(ctx, v.ID, v.OptionalFacts())
	}
	if err != nil {
		return visit.ID{}, fmt.Errorf("testing the resolver %q: %w", name, err)
	}
	return v.ID, nil
}

func (s simulation) checkThrough(ctx context.Context, name string) (*visitor.Visit, error) {
	s.world.Lock()
	defer s.world.Unlock()
	original := s.internet.Example(name)
	if original == nil {
		return nil, fmt.Errorf("the scenario has none of that name: %w", figures.ErrNotFound)
	}
	twin, err := original.Twin(rand.Uint64())
	if err != nil {
		return nil, err
	}
	n, err := s.newNode()
	if err != nil {
		return nil, err
	}
	n.clock.Set(s.clock.Now())
	who := visitor.Careful(twin)
	v, err := who.Measure(ctx, n, visit.Check)
	if err != nil {
		return nil, err
	}
	return v, who.TestAlgorithms(ctx, v)
}
