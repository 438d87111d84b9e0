package zone

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
)

// standIns complete a bogus wildcard where the deployment lacks a family, so
// that its NSEC or NSEC3 lists both types and no denial of either can validate.
// They are never served.
var standIns = map[uint16]netip.Addr{dns.TypeA: netip.IPv4Unspecified(), dns.TypeAAAA: netip.IPv6Unspecified()}

// delegate adds each child's DS, which is all that the parent ever says of a cut
// whose two sides it serves. A child is signed when it is first asked about.
func (z *Zone) delegate() {
	z.children = map[string]func() (*signedzone.Zone, error){}
	for _, c := range z.cfg.Children {
		z.add(c.Key.DNSKEY.ToDS(c.Test.Digest()))
		z.children[c.Test.String()] = sync.OnceValues(func() (*signedzone.Zone, error) { return z.signChild(c) })
	}
}

func (z *Zone) signChild(c zonekeys.Child) (*signedzone.Zone, error) {
	origin := c.Key.DNSKEY.Hdr.Name
	valid, bogus := "*."+measure.ValidBranch+"."+origin, "*."+measure.BogusBranch+"."+origin
	apex := z.nodes[z.cfg.Origin].records
	addresses := slices.Concat(apex[dns.TypeA], apex[dns.TypeAAAA])
	cfg := signedzone.Config{
		Records: slices.Concat(dnssec.Renamed(origin, apex[dns.TypeSOA]), dnssec.Renamed(origin, apex[dns.TypeNS]),
			dnssec.Renamed(valid, addresses), dnssec.Renamed(bogus, addresses)),
		KeySigners: []dnssec.Key{c.Key}, KeyTTL: longTTL,
		Inception: z.signed.Add(-backdating), Expiration: z.signed.Add(validity),
		Break: func(name string, rrtype uint16) bool { return name == bogus && z.bogus.isBogus(rrtype) },
	}
	for rrtype, addr := range standIns {
		if !z.valid.has(rrtype) {
			cfg.Records = append(cfg.Records, address(bogus, addr, shortTTL))
		}
	}
	if c.Test == algotest.NSEC3 {
		// Without opt-out, a wildcard's answer is secure only with its NSEC3 (RFC 5155 section 8.8).
		cfg.Denial = signedzone.NSEC3
	}
	child, err := signedzone.New(cfg)
	if err != nil {
		return nil, fmt.Errorf("signing the zone of test %s: %w", c.Test, err)
	}
	for _, rr := range child.Records() {
		if rr.Header().Rrtype == dns.TypeRRSIG {
			z.cfg.OnSign()
		}
	}
	return child, nil
}

// childFor returns the child that answers a query, or nil if the parent does,
// as for a DS at the cut (RFC 4035 section 3.1.4.1).
func (z *Zone) childFor(q Query) func() (*signedzone.Zone, error) {
	below := strings.TrimSuffix(q.Name, "."+z.cfg.Origin)
	child := z.children[below[strings.LastIndexByte(below, '.')+1:]]
	if child == nil {
		return nil
	}
	// The dot before the label may have been an escaped one.
	if first, second := Split(q.Name, z.cfg.Origin); z.children[first] == nil || second == "" && q.Type == dns.TypeDS {
		return nil
	}
	return child
}

func (z *Zone) answerFromChild(reply *dns.Msg, q Query, signed func() (*signedzone.Zone, error)) error {
	child, err := signed()
	if err != nil {
		return err
	}
	query := &dns.Msg{Question: []dns.Question{{Name: q.Asked, Qtype: q.Type, Qclass: dns.ClassINET}}}
	found := child.Answer(query.SetEdns0(dns.MinMsgSize, q.DO))
	if len(found.Answer) > 0 {
		if rrtype := found.Answer[0].Header().Rrtype; standIns[rrtype].IsValid() && !z.valid.has(rrtype) {
			query.Question[0].Qtype = dns.TypeNULL // any absent type draws the same denial
			found = child.Answer(query)
		}
	}
	reply.Rcode, reply.Answer, reply.Ns = found.Rcode, found.Answer, found.Ns
	return nil
}
