// Package visitor simulates people who open a page with the beacon on it: when
// they come, their stub resolvers, and their browsers.
package visitor

import (
	"context"
	"math/rand/v2"
	"net/netip"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

// Visitor is one person's computer.
type Visitor struct {
	address   netip.Addr
	resolvers []*simnet.Resolver
	habits    scenario.Habits
	rand      *rand.Rand
}

// Careful returns a visitor who loses no packet, blocks nothing and stays.
func Careful(resolvers ...*simnet.Resolver) *Visitor {
	return &Visitor{address: simnet.Address(resolvers[0].Network, 0, 1, false), resolvers: resolvers, rand: rand.New(rand.NewPCG(0, 0))}
}

func (v *Visitor) happens(probability float64) bool { return v.rand.Float64() < probability }

// LoadsPage reports whether the site's own name resolves.
func (v *Visitor) LoadsPage(ctx context.Context) bool {
	return v.lookUp(ctx, platform.Zone).Found
}

// ChanceOfPage returns how likely a careful visitor is to load the page through
// these resolvers. It asks each member of a farm, where one visitor would meet only one.
func ChanceOfPage(ctx context.Context, resolvers []*simnet.Resolver) float64 {
	failure := 1.0
	for _, r := range resolvers {
		if failure *= chanceOfFailure(ctx, r); failure == 0 {
			break
		}
	}
	return 1 - failure
}

func chanceOfFailure(ctx context.Context, r *simnet.Resolver) float64 {
	members := r.Members()
	if len(members) == 0 {
		who := Careful(r)
		who.habits.Stub = scenario.SimpleStub // a second try could reach another member
		if who.LoadsPage(ctx) {
			return 0
		}
		return 1
	}
	var sum float64
	for _, member := range members {
		sum += chanceOfFailure(ctx, member)
	}
	return sum / float64(len(members))
}
