package signedzone

import (
	"crypto/sha1"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// Denial is a way of proving that something does not exist.
type Denial uint8

// NSEC3 uses no salt and no extra iterations, as RFC 9276 section 3.1 asks.
const (
	NSEC Denial = iota
	NSEC3
	NSEC3OptOut
)

// link is one NSEC or NSEC3 record, with the position of the name it stands for.
type link struct {
	position string
	rrset    *rrset
}

func (z *Zone) position(name string) string {
	if z.denial == NSEC {
		return dnssec.SortKey(name)
	}
	return dns.HashName(name, dns.SHA1, 0, "")
}

func (z *Zone) header(name string, rrtype uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: rrtype, Class: dns.ClassINET, Ttl: z.negativeTTL()}
}

// bitmap lists the types that a denial shows for a name.
func (z *Zone) bitmap(n *node, more ...uint16) []uint16 {
	types := more
	for rrtype := range n.rrsets {
		if z.signs(n, rrtype) {
			types = append(types, rrtype, dns.TypeRRSIG)
		} else if rrtype == dns.TypeNS {
			types = append(types, rrtype)
		}
	}
	slices.Sort(types)
	return slices.Compact(types)
}

// chainNSEC follows RFC 4035 section 2.3. The nodes are in canonical order.
func (z *Zone) chainNSEC(nodes []*node) {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return len(n.rrsets) == 0 })
	for i, n := range nodes {
		z.add(&dns.NSEC{
			Hdr:        z.header(n.name, dns.TypeNSEC),
			NextDomain: nodes[(i+1)%len(nodes)].name,
			TypeBitMap: z.bitmap(n, dns.TypeNSEC, dns.TypeRRSIG),
		})
		z.chain = append(z.chain, link{z.position(n.name), n.rrsets[dns.TypeNSEC]})
	}
}

// chainNSEC3 follows RFC 5155 section 7.1.
func (z *Zone) chainNSEC3(nodes []*node) {
	z.add(&dns.NSEC3PARAM{Hdr: z.header(z.origin, dns.TypeNSEC3PARAM), Hash: dns.SHA1})
	var flags uint8
	if z.denial == NSEC3OptOut {
		flags = 1
	}
	records := map[string]*dns.NSEC3{}
	for _, n := range nodes {
		if z.denial == NSEC3OptOut && z.isCut(n) && !n.has(dns.TypeDS) {
			continue
		}
		hash := z.position(n.name)
		records[hash] = &dns.NSEC3{
			Hdr:  z.header(under(strings.ToLower(hash), z.origin), dns.TypeNSEC3),
			Hash: dns.SHA1, Flags: flags, HashLength: sha1.Size, TypeBitMap: z.bitmap(n),
		}
		z.chain = append(z.chain, link{hash, &rrset{records: []dns.RR{records[hash]}}})
	}
	slices.SortFunc(z.chain, func(a, b link) int { return strings.Compare(a.position, b.position) })
	for i, l := range z.chain {
		records[l.position].NextDomain = z.chain[(i+1)%len(z.chain)].position
	}
}

// link returns the record that matches a name, or else the one that covers it.
func (z *Zone) link(name string) (set *rrset, matches bool) {
	i, matches := slices.BinarySearchFunc(z.chain, z.position(name),
		func(l link, position string) int { return strings.Compare(l.position, position) })
	if !matches {
		i = (i + len(z.chain) - 1) % len(z.chain)
	}
	return z.chain[i].rrset, matches
}

// prove adds the record that matches or covers each name, once.
func (r *response) prove(names ...string) {
	if !r.do || len(r.zone.chain) == 0 {
		return
	}
	for _, name := range names {
		if set, _ := r.zone.link(name); !slices.Contains(r.proofs, set) {
			r.proofs = append(r.proofs, set)
			r.msg.Ns = append(r.msg.Ns, set.copy(true)...)
		}
	}
}

// proveTypes shows which types an existing name has. A delegation that opted out
// has no record, so its parent's is added (RFC 5155 sections 7.2.4 and 7.2.7).
func (r *response) proveTypes(n *node) {
	r.prove(n.name)
	if r.zone.denial == NSEC3OptOut {
		if _, matches := r.zone.link(n.name); !matches {
			r.prove(suffix(n.name, dns.CountLabel(n.name)-1))
		}
	}
}

// proveEncloser completes a closest encloser proof (RFC 5155 section 7.2.1). With
// NSEC, the record that covers the next closer name already shows the encloser.
func (r *response) proveEncloser(encloser *node) {
	if r.zone.denial != NSEC {
		r.prove(encloser.name)
	}
}
