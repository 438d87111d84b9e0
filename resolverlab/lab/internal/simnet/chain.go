package simnet

import (
	"context"
	"math/rand/v2"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
)

// ValidatesWithRSA reports whether a new resolver that knows only RSA, and trusts these
// keys of the root, can validate a zone's SOA record. It asks from an address.
func (in *Internet) ValidatesWithRSA(ctx context.Context, keys []string, zone string, from netip.Addr) (bool, error) {
	r := &Resolver{
		internet: in, address: from, keys: keys, rand: rand.New(rand.NewPCG(0, 0)),
		kind: &scenario.Resolver{Anchors: scenario.Static, Algorithms: []uint8{dns.RSASHA256}},
	}
	if err := r.boot(); err != nil {
		return false, err
	}
	reply := r.Answer(ctx, new(dns.Msg).SetQuestion(dns.Fqdn(zone), dns.TypeSOA).SetEdns0(dns.MaxMsgSize, true))
	return reply.AuthenticatedData && len(reply.Answer) > 0, nil
}
