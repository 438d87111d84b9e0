package zone

import (
	"fmt"
	"slices"

	"github.com/miekg/dns"
)

// structural types change how other names or types are answered.
var structural = []uint16{dns.TypeSOA, dns.TypeNS, dns.TypeDS, dns.TypeCNAME, dns.TypeDNAME, dns.TypeNSEC, dns.TypeNSEC3}

// fillExtra adds Config.Extra to a zone that holds its own records.
func (z *Zone) fillExtra() error {
	for _, rr := range z.cfg.Extra {
		if err := z.checkExtra(rr.Header()); err != nil {
			return err
		}
	}
	for _, rr := range z.cfg.Extra {
		if sig, ok := rr.(*dns.RRSIG); ok {
			key := rrKey{owner: sig.Hdr.Name, rrtype: sig.TypeCovered}
			z.foreign[key] = append(z.foreign[key], sig)
			continue
		}
		z.add(rr)
		// Empty non-terminals exist, or a resolver would deny all below them (RFC 8020).
		for _, start := range dns.Split(rr.Header().Name) {
			if name := rr.Header().Name[start:]; len(name) > len(z.cfg.Origin) && z.nodes[name] == nil {
				z.nodes[name] = &node{records: map[uint16][]dns.RR{}}
			}
		}
	}
	for key := range z.foreign {
		if !z.nodes[key.owner].has(key.rrtype) {
			return fmt.Errorf("%s has an RRSIG for %s, but no such records", key.owner, dns.Type(key.rrtype))
		}
	}
	return nil
}

func (z *Zone) checkExtra(h *dns.RR_Header) error {
	if !dns.IsSubDomain(z.cfg.Origin, h.Name) || h.Name == z.cfg.Origin {
		return fmt.Errorf("%s is not below %s", h.Name, z.cfg.Origin)
	}
	if _, ok := dns.IsDomainName(h.Name); !ok || slices.Contains(dns.SplitDomainName(h.Name), "*") {
		return fmt.Errorf("%s is a wildcard or no valid name", h.Name)
	}
	top, _ := Split(h.Name, z.cfg.Origin)
	if n, _ := z.find(top + "." + z.cfg.Origin); n != nil {
		return fmt.Errorf("%s cannot be used: the zone needs the label %q itself", h.Name, top)
	}
	if h.Class != dns.ClassINET || slices.Contains(structural, h.Rrtype) {
		return fmt.Errorf("%s cannot hold a record of %s %s", h.Name, dns.Class(h.Class), dns.Type(h.Rrtype))
	}
	return nil
}
