package visitor

import (
	"context"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

// TestAlgorithms adds every pair to a visit that stayed to report. It asks twins of
// the visitor's resolvers, so that no cache or draw that decides a verdict moves.
func (v *Visitor) TestAlgorithms(ctx context.Context, made *Visit) error {
	if made.outcomes == nil {
		return nil
	}
	twins := make([]*simnet.Resolver, len(v.resolvers))
	for i, r := range v.resolvers {
		var err error
		if twins[i], err = r.Twin(); err != nil {
			return err
		}
	}
	twin := Careful(twins...)
	if !twin.LoadsPage(ctx) {
		return nil // the original lives on its cache, which the twin lacks
	}
	made.algorithms = map[string]string{}
	for _, test := range algotest.Tests {
		for _, name := range test.Pair() {
			made.algorithms[name.String()] = twin.test(ctx, made, name.String(), name.Host(made.ID, platform.Zone))
		}
	}
	return nil
}
