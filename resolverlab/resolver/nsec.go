package resolver

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// A bitmap lists the types at a name.
type bitmap []uint16

func (b bitmap) has(rrtype uint16) bool { return slices.Contains(b, rrtype) }

// hasData reports whether the name has more than what denies it.
func (b bitmap) hasData() bool {
	return slices.ContainsFunc(b, func(rrtype uint16) bool {
		return rrtype != dns.TypeRRSIG && rrtype != dns.TypeNSEC && rrtype != dns.TypeNXNAME
	})
}

// isDelegation reports whether this is the parent's side of a zone cut.
func (b bitmap) isDelegation() bool { return b.has(dns.TypeNS) && !b.has(dns.TypeSOA) }

// endsZone reports whether the zone has no say about the names below this one
// (RFC 6840 section 4.1).
func (b bitmap) endsZone() bool { return b.isDelegation() || b.has(dns.TypeDNAME) }

// denies judges whether the bitmap of a name shows that a question has no answer.
func (b bitmap) denies(q question) verdict {
	switch {
	case b.has(q.qtype), b.has(dns.TypeCNAME), q.qtype == dns.TypeANY && b.hasData(): // RFC 6840 section 4.3
		return bogus(edeBogus, "the denial of %s shows that there is an answer", q)
	case q.qtype == dns.TypeDS && b.has(dns.TypeSOA) && q.name != ".":
		return bogus(edeBogus, "the denial of %s comes from the child's side of the zone cut", q)
	case q.qtype != dns.TypeDS && b.isDelegation(): // RFC 6840 section 4.1
		return bogus(edeBogus, "the denial of %s comes from the parent's side of the zone cut", q)
	}
	return secure
}

// An nsec says that no name lies between owner and next.
type nsec struct {
	owner, next string
	// from and to are their sort keys.
	from, to string
	types    bitmap
}

// spans reports whether a name of the zone lies strictly between the two. The
// last record of a zone wraps round to the apex (RFC 4034 section 4.1.1).
func (n nsec) spans(name string) bool {
	if below(name, n.owner) && n.types.endsZone() {
		return false
	}
	key, last := dnssec.SortKey(name), n.to <= n.from
	return n.from < key && (key < n.to || last && within(name, n.next))
}

// An nsecProof makes the proofs of RFC 4035 section 5.4.
type nsecProof []nsec

func (p *nsecProof) add(owner string, records []*dns.NSEC) {
	for _, record := range records {
		next := dns.CanonicalName(record.NextDomain)
		*p = append(*p, nsec{owner, next, dnssec.SortKey(owner), dnssec.SortKey(next), record.TypeBitMap})
	}
}

// typesAt returns the types of a name that is shown to exist. An empty
// non-terminal has none, and shows only by the next name being below it.
func (p nsecProof) typesAt(name string) (bitmap, bool) {
	for _, n := range p {
		if n.owner == name {
			return n.types, true
		}
	}
	return nil, slices.ContainsFunc(p, func(n nsec) bool { return below(n.next, name) && n.spans(name) })
}

// closestEncloser returns the longest existing ancestor of a name that is shown
// not to exist: the longer of those it shares with its two neighbours.
func (p nsecProof) closestEncloser(name string) (string, bool) {
	for _, n := range p {
		if n.spans(name) && !below(n.next, name) {
			return ancestor(name, max(dns.CompareDomainName(name, n.owner), dns.CompareDomainName(name, n.next))), true
		}
	}
	return "", false
}

func (p nsecProof) noName(name string) verdict {
	encloser, ok := p.closestEncloser(name)
	if !ok {
		return bogus(edeNSECMissing, "no NSEC record denies %s", name)
	}
	wildcard := child("*", encloser)
	if _, ok := p.closestEncloser(wildcard); !ok {
		return bogus(edeNSECMissing, "no NSEC record denies the wildcard %s", wildcard)
	}
	return secure
}

// noData also covers compact denial, which is NODATA in form (RFC 9824 section 3.1).
func (p nsecProof) noData(q question) (bitmap, verdict) {
	if types, ok := p.typesAt(q.name); ok {
		return types, types.denies(q)
	}
	if encloser, ok := p.closestEncloser(q.name); ok {
		if types, ok := p.typesAt(child("*", encloser)); ok {
			return nil, types.denies(q)
		}
	}
	return nil, bogus(edeNSECMissing, "no NSEC record denies %s", q)
}

func (p nsecProof) noCloserMatch(name, encloser string) verdict {
	if closest, ok := p.closestEncloser(name); !ok || closest != encloser {
		return bogus(edeNSECMissing, "no NSEC record shows that %s stands for %s", child("*", encloser), name)
	}
	return secure
}
