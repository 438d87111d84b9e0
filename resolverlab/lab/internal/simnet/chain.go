package simnet

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/rsachain"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
)

// Lookup returns a new resolver at an address, which validates nothing and is nobody's.
func (in *Internet) Lookup(from netip.Addr) (rsachain.Lookup, error) {
	r := &Resolver{internet: in, address: from, kind: &scenario.Resolver{}, rand: rand.New(rand.NewPCG(0, 0))}
	return func(ctx context.Context, name string, qtype uint16) ([]dns.RR, error) {
		reply := r.Answer(ctx, new(dns.Msg).SetQuestion(name, qtype).SetEdns0(dns.MaxMsgSize, true))
		if reply.Rcode == dns.RcodeServerFailure {
			return nil, fmt.Errorf("%s %s does not resolve", name, dns.Type(qtype))
		}
		return reply.Answer, nil
	}, r.start(nil)
}
