package visitor

import (
	"context"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

// TestAlgorithms adds these groups of optional tests, or else all, to a visit that
// stayed to report. It asks copies of the visitor's resolvers, so that it changes no
// cache and no random draw that decides a verdict.
func (v *Visitor) TestAlgorithms(ctx context.Context, made *Visit, groups ...string) error {
	if !made.Ended() {
		return nil
	}
	twins := make([]*simnet.Resolver, len(v.resolvers))
	for i, r := range v.resolvers {
		var err error
		if twins[i], err = r.Twin(v.rand.Uint64()); err != nil {
			return err
		}
	}
	twin := Careful(twins...)
	if !twin.LoadsPage(ctx) {
		return nil // the original lives on its cache, which the twin lacks
	}
	return twin.browser(made).Play(ctx, made.Optional(platform.Zone, groups...))
}
