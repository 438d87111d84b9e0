package history

import (
	"fmt"

	"github.com/miekg/dns"
)

// TTLs in seconds. A signature covers its original TTL, whatever is served.
const (
	// linkTTL is short because a walk fails while cached links disagree.
	linkTTL = 60
	// entryTTL is for the keys, which never change under one name.
	entryTTL = 3600
)

// Build returns the records of a zone's history (sections 5 and 6): a TALINK at
// origin to both ends of the list, and the entries h0.origin, h1.origin and so on.
// The keysets may come in any order, and one becomes an entry where the SEP keys
// change. If nothing vouches for one, the error is a [*KeysetError].
func Build(zone, origin string, keysets []Keyset) ([]dns.RR, error) {
	if _, ok := dns.IsDomainName(zone); !ok {
		return nil, fmt.Errorf("the zone %q is not a domain name", zone)
	}
	c := chain{zone: dns.CanonicalName(zone)}
	if err := c.extendAll(keysets); err != nil {
		return nil, err
	}
	return c.records(origin)
}

func (c *chain) records(origin string) ([]dns.RR, error) {
	apex := dns.CanonicalName(origin)
	name := func(i int) string {
		switch {
		case i < 0 || i >= len(c.entries):
			return "." // an end of the list (section 3)
		case apex == ".":
			return fmt.Sprintf("h%d.", c.first+i)
		default:
			return fmt.Sprintf("h%d.%s", c.first+i, apex)
		}
	}
	last := name(len(c.entries) - 1)
	for _, n := range []string{origin, last} {
		if _, ok := dns.IsDomainName(n); !ok {
			return nil, fmt.Errorf("the origin %q is not a domain name with room for entries below it", origin)
		}
	}
	if len(c.entries) == 0 {
		return nil, nil
	}
	records := []dns.RR{newTALINK(apex, name(0), last)}
	for i, k := range c.entries {
		records = append(records, newTALINK(name(i), name(i-1), name(i+1)))
		for _, rr := range k.Records(name(i)) {
			rr.Header().Ttl = entryTTL
			records = append(records, rr)
		}
	}
	return records, nil
}

func newTALINK(owner, previous, next string) dns.RR {
	return &dns.TALINK{
		Hdr:          dns.RR_Header{Name: owner, Rrtype: dns.TypeTALINK, Class: dns.ClassINET, Ttl: linkTTL},
		PreviousName: previous, NextName: next,
	}
}
