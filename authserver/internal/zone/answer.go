package zone

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// Query asks about a name in the zone.
type Query struct {
	// Name is in lower case, and Asked is the same name as the client spelled it.
	Name, Asked string
	Type        uint16
	DO, CO      bool
	Source      netip.Addr
	// UDP says how the reply will travel, and Cookie that it will carry that option.
	UDP, Cookie bool
	// Live says that the name belongs to a visit that is under way.
	Live bool
	// Budget limits every signature but the few that a live visit needs. It may be nil.
	Budget Budget
}

// Answer fills in the rcode, the TC bit and the sections of a reply.
func (z *Zone) Answer(reply *dns.Msg, q Query) error {
	first, second := Split(q.Name, z.cfg.Origin)
	ofParent := second == "" && q.Type == dns.TypeDS // RFC 4035 section 3.1.4.1
	if child := z.ahead.children[first]; child != nil && !ofParent {
		child.answer(reply, q, second)
		return nil
	}
	if z.ahead.apex != nil && (z.branches[first] == nil || ofParent) {
		z.answerFromApex(reply, q)
		return nil
	}
	if names, ok := z.forwarderNames(q); ok {
		return z.answerForwarder(reply, q, names)
	}
	if q.Source.IsValid() && z.isEgress(q.Name) {
		return z.answerFrom(reply, q, egressNode(q), "")
	}
	n, nextCloser := z.find(q.Name)
	return z.answerFrom(reply, q, n, nextCloser)
}

// answerFrom takes what [Zone.find] returns.
func (z *Zone) answerFrom(reply *dns.Msg, q Query, n *node, nextCloser string) error {
	if n == nil && (!q.DO || q.CO) {
		reply.Rcode = dns.RcodeNameError // RFC 9824 section 5
		return z.deny(reply, q, nil, "")
	}
	rrtype := q.Type
	switch {
	case rrtype == dns.TypeANY || rrtype == dns.TypeRRSIG:
		rrtype = n.oneType() // RFC 8482 sections 4.1 and 7
	case rrtype == dns.TypeNSEC && nextCloser != "":
		// Expanded, the wildcard's NSEC would seem to span other visits.
		n, nextCloser = &node{records: n.records, bogus: n.bogus}, ""
	}
	if rrtype != dns.TypeNSEC && !n.has(rrtype) {
		return z.deny(reply, q, n, nextCloser)
	}
	if q.Type == dns.TypeANY && rrtype == dns.TypeNSEC && !q.DO {
		return z.deny(reply, q, n, nextCloser)
	}
	return z.answerWithData(reply, q, n, rrtype, nextCloser)
}

func (z *Zone) answerWithData(reply *dns.Msg, q Query, n *node, rrtype uint16, nextCloser string) error {
	if rrtype == dns.TypeNS && q.Name == z.cfg.Origin {
		for _, key := range z.glue {
			reply.Extra = z.nodes[key.owner].signed[key.rrtype].appendTo(reply.Extra, q.DO)
		}
	}
	if !q.DO && q.Type != dns.TypeRRSIG && rrtype != dns.TypeNSEC {
		reply.Answer = dnssec.Renamed(q.Asked, n.records[rrtype])
		return nil
	}
	set, err := z.lookup(q, n, rrtype)
	if err != nil {
		return err
	}
	if q.Type == dns.TypeRRSIG {
		reply.Answer = dnssec.Renamed(q.Asked, set.sigs)
	} else {
		reply.Answer = dnssec.Renamed(q.Asked, set.appendTo(nil, q.DO))
	}
	return z.cover(reply, q, nextCloser)
}

// deny adds the SOA and the NSEC of the name, or of the wildcard that it matches
// (RFC 9824 section 3, RFC 4035 section 3.1.3.4).
func (z *Zone) deny(reply *dns.Msg, q Query, n *node, nextCloser string) error {
	origin := z.originOf(q.Name)
	apex := z.nodes[origin]
	if !q.DO {
		reply.Ns = slices.Clone(apex.records[dns.TypeSOA])
		return nil
	}
	soa, err := z.lookup(Query{Name: origin}, apex, dns.TypeSOA)
	if err != nil {
		return err
	}
	set, err := z.lookup(q, n, dns.TypeNSEC)
	if err == nil && n.isBogus(q.Type) {
		// After a valid NODATA for one family, glibc would not try its next resolver.
		set, err = set.broken()
	}
	if err != nil {
		return err
	}
	reply.Ns = set.appendTo(soa.appendTo(nil, true), true)
	return z.cover(reply, q, nextCloser)
}

// cover proves that nothing is closer than the wildcard, with one NSEC that
// spans nextCloser's subtree and no other visit's.
func (z *Zone) cover(reply *dns.Msg, q Query, nextCloser string) error {
	if nextCloser == "" || !q.DO {
		return nil
	}
	_, label := Split(nextCloser, z.cfg.Origin)
	set, err := z.sign(z.onDemand(q.Live, q.Budget), z.narrowNSEC(label, nextCloser[len(label):]))
	if err != nil {
		return err
	}
	reply.Ns = set.appendTo(reply.Ns, true)
	return nil
}

// lookup returns a node's RRset, signing it under the query's name unless it is
// signed already. One id has endless names, so few are on its visit's account.
func (z *Zone) lookup(q Query, n *node, rrtype uint16) (rrset, error) {
	if n != nil && n.signed != nil {
		return n.signed[rrtype], nil
	}
	return z.signAt(z.onDemand(n != nil && n.ofVisit, q.Budget), q.Name, n, rrtype)
}

func (z *Zone) signAt(d demand, name string, n *node, rrtype uint16) (rrset, error) {
	if rrtype == dns.TypeNSEC {
		next, err := successor(name, z.originOf(name))
		if err != nil {
			return rrset{}, err
		}
		return z.sign(d, nsec(name, next, n))
	}
	set, err := z.sign(d, dnssec.Renamed(name, n.records[rrtype])...)
	if err == nil && n.isBogus(rrtype) {
		return set.broken()
	}
	return set, err
}

func nsec(owner, next string, n *node) dns.RR {
	types := []uint16{dns.TypeRRSIG, dns.TypeNSEC}
	if n == nil {
		types = append(types, dns.TypeNXNAME)
	} else {
		types = slices.AppendSeq(types, maps.Keys(n.records))
	}
	if n.has(dns.TypeSOA) { // a DS at the same name is the parent's
		types = slices.DeleteFunc(types, func(rrtype uint16) bool { return rrtype == dns.TypeDS })
	}
	if n != nil && n.bogus {
		// Both are always listed, or a resolver could make a valid NODATA for one
		// out of the denial of some other type (RFC 8198).
		types = append(types, dns.TypeA, dns.TypeAAAA)
	}
	slices.Sort(types)
	return &dns.NSEC{Hdr: header(owner, dns.TypeNSEC, shortTTL), NextDomain: next, TypeBitMap: slices.Compact(types)}
}

func (n *node) has(rrtype uint16) bool { return n != nil && len(n.records[rrtype]) > 0 }

func (n *node) isBogus(rrtype uint16) bool {
	return n != nil && n.bogus && (rrtype == dns.TypeA || rrtype == dns.TypeAAAA)
}

// oneType picks a small RRset to stand for all of a name's.
func (n *node) oneType() uint16 {
	for _, rrtype := range []uint16{dns.TypeA, dns.TypeAAAA} {
		if n.has(rrtype) {
			return rrtype
		}
	}
	if n != nil && len(n.records) > 0 {
		return slices.Min(slices.Collect(maps.Keys(n.records)))
	}
	return dns.TypeNSEC
}

func (s rrset) appendTo(section []dns.RR, withSigs bool) []dns.RR {
	section = append(section, s.records...)
	if withSigs {
		section = append(section, s.sigs...)
	}
	return section
}
