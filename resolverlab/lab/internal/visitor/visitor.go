// Package visitor simulates people who open a page with the beacon on it: when
// they come, their stub resolvers, and their browsers.
package visitor

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

// The defaults of glibc's stub.
const (
	stubTimeout = 5 * time.Second
	stubRounds  = 2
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
	found, _ := v.lookUp(ctx, platform.Zone)
	return found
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
		if Careful(r).LoadsPage(ctx) {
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

// lookUp moves on to the next resolver after SERVFAIL or silence, and goes round
// again if all were silent.
func (v *Visitor) lookUp(ctx context.Context, host string) (found bool, waited time.Duration) {
	query := &dns.Msg{
		MsgHdr:   dns.MsgHdr{RecursionDesired: true},
		Question: []dns.Question{{Name: dns.Fqdn(host), Qtype: dns.TypeA, Qclass: dns.ClassINET}},
	}
	for round, answered := 0, false; round < stubRounds && !answered; round++ {
		for _, r := range v.resolvers {
			var reply *dns.Msg
			if !v.happens(v.habits.Loss) {
				reply = r.Answer(ctx, query)
			}
			switch {
			case reply == nil:
				waited += cmp.Or(v.habits.StubTimeout, stubTimeout)
			case reply.Rcode == dns.RcodeServerFailure:
				answered = true
			default:
				return len(reply.Answer) > 0, waited
			}
		}
	}
	return false, waited
}
