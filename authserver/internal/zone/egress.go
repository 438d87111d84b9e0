package zone

import (
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

func (z *Zone) isEgress(name string) bool {
	return dns.IsSubDomain(measure.EgressBranch+"."+z.cfg.Origin, name)
}

// egressNode holds the address that a query came from. Under a sentinel label, only
// a resolver that lets the name through shows its address to its client.
func egressNode(q Query) *node {
	rr := dns.RR(&dns.AAAA{Hdr: header(q.Name, dns.TypeAAAA, shortTTL), AAAA: q.Source.AsSlice()})
	if q.Source.Is4() {
		rr = &dns.A{Hdr: header(q.Name, dns.TypeA, shortTTL), A: q.Source.AsSlice()}
	}
	return &node{records: map[uint16][]dns.RR{rr.Header().Rrtype: {rr}}}
}
