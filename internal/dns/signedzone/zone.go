// Package signedzone signs a zone ahead of time and answers queries from it.
package signedzone

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
)

// Zone is a zone's data. It never changes, so it is safe for concurrent use.
type Zone struct {
	origin string
	apex   *node
	nodes  map[string]*node // by sort key, empty non-terminals included
	denial Denial
	chain  []link // in order; empty in an unsigned zone
}

// node is all that is at one name.
type node struct {
	name   string
	rrsets map[uint16]*rrset
}

type rrset struct{ records, sigs []dns.RR }

// Parse reads records in zone-file syntax. Names are relative to origin, and the
// TTL is an hour unless the text gives one.
func Parse(origin, text string) ([]dns.RR, error) {
	records, err := zonefile.Parse(text, origin, "")
	if err != nil {
		return nil, fmt.Errorf("reading records of %s: %w", origin, err)
	}
	return records, nil
}

// Origin returns the name of the zone's apex.
func (z *Zone) Origin() string { return z.origin }

// RRset returns copies of the records of one name and type, and then of their
// signatures. It expands no wildcard.
func (z *Zone) RRset(name string, rrtype uint16) []dns.RR {
	if n := z.find(name); n != nil {
		return n.rrsets[rrtype].copy(true)
	}
	return nil
}

// Records returns a copy of the whole zone, signatures and denials included.
func (z *Zone) Records() []dns.RR {
	records := z.apex.rrsets[dns.TypeSOA].copy(true)
	for _, n := range z.sorted() {
		for _, rrtype := range n.types() {
			if rrtype != dns.TypeSOA {
				records = append(records, n.rrsets[rrtype].copy(true)...)
			}
		}
	}
	if z.denial != NSEC {
		for _, l := range z.chain {
			records = append(records, l.rrset.copy(true)...)
		}
	}
	return records
}

func (z *Zone) find(name string) *node { return z.nodes[dnssec.SortKey(name)] }

func (z *Zone) sorted() []*node {
	nodes := make([]*node, 0, len(z.nodes))
	for _, key := range slices.Sorted(maps.Keys(z.nodes)) {
		nodes = append(nodes, z.nodes[key])
	}
	return nodes
}

// add puts a copy of a record, whose name is in the zone, into its RRset.
func (z *Zone) add(rr dns.RR) {
	rr = dns.Copy(rr)
	h := rr.Header()
	n := z.create(dns.CanonicalName(h.Name))
	h.Name = n.name
	set := n.rrsets[h.Rrtype]
	if set == nil {
		n.rrsets[h.Rrtype] = &rrset{records: []dns.RR{rr}}
		return
	}
	if !slices.ContainsFunc(set.records, func(old dns.RR) bool { return dns.IsDuplicate(old, rr) }) {
		h.Ttl = set.records[0].Header().Ttl // RFC 2181 section 5.2
		set.records = append(set.records, rr)
	}
}

// create returns a name's node, making it and its ancestors if need be.
func (z *Zone) create(name string) *node {
	n := z.find(name)
	if n == nil {
		n = &node{name: name, rrsets: map[uint16]*rrset{}}
		z.nodes[dnssec.SortKey(name)] = n
		if name != z.origin {
			z.create(suffix(name, dns.CountLabel(name)-1))
		}
	}
	return n
}

// descend walks from the apex towards a name, and returns the last node on the
// way: the name's own, a zone cut, a DNAME's owner or else the closest encloser.
func (z *Zone) descend(name string) (n *node, exact bool) {
	n = z.apex
	for depth, end := dns.CountLabel(z.origin), dns.CountLabel(name); depth < end; depth++ {
		child := z.find(suffix(name, depth+1))
		if child == nil || z.isCut(n) || n.has(dns.TypeDNAME) {
			return n, false
		}
		n = child
	}
	return n, true
}

func (z *Zone) isCut(n *node) bool { return n != z.apex && n.has(dns.TypeNS) }

// signs reports whether an RRset is the zone's own data (RFC 4035 section 2.2).
func (z *Zone) signs(n *node, rrtype uint16) bool {
	return !z.isCut(n) || rrtype == dns.TypeDS || rrtype == dns.TypeNSEC
}

func (n *node) has(rrtype uint16) bool { return n.rrsets[rrtype] != nil }

func (n *node) types() []uint16 { return slices.Sorted(maps.Keys(n.rrsets)) }

// copy returns records that the caller may change. A nil set has none.
func (s *rrset) copy(withSigs bool) []dns.RR {
	if s == nil {
		return nil
	}
	records := slices.Clone(s.records)
	if withSigs {
		records = append(records, s.sigs...)
	}
	for i, rr := range records {
		records[i] = dns.Copy(rr)
	}
	return records
}

// suffix returns the ancestor of a name that has so many labels.
func suffix(name string, labels int) string {
	if labels == 0 {
		return "."
	}
	start, _ := dns.PrevLabel(name, labels)
	return name[start:]
}

// under returns the name made of some labels in front of a parent.
func under(labels, parent string) string { return labels + "." + strings.TrimPrefix(parent, ".") }
