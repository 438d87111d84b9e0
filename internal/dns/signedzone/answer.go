package signedzone

import (
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// udpSize is the largest datagram that avoids fragmentation on nearly every path.
const udpSize = 1232

// maxAliases bounds the CNAMEs and DNAMEs followed for one answer.
const maxAliases = 8

// response is an answer in the making.
type response struct {
	zone   *Zone
	msg    *dns.Msg
	qtype  uint16
	do     bool
	proofs []*rrset
}

// Answer returns the authoritative response to a query (RFC 1034 section 4.3.2,
// RFC 4035 section 3.1). It is not truncated, and the caller may change it.
func (z *Zone) Answer(query *dns.Msg) *dns.Msg {
	r := response{zone: z, msg: new(dns.Msg).SetReply(query)}
	r.msg.Compress = true
	opt := query.IsEdns0()
	r.do = opt != nil && opt.Do()
	if r.msg.Rcode = z.screen(query); r.msg.Rcode == dns.RcodeSuccess {
		r.msg.Authoritative = true
		r.qtype = query.Question[0].Qtype
		r.follow(query.Question[0].Name)
	}
	if opt != nil {
		r.msg.SetEdns0(udpSize, r.do)
	}
	return r.msg
}

// ServeDNS implements [dns.Handler].
func (z *Zone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	msg := z.Answer(query)
	if w.LocalAddr().Network() == "udp" {
		size := dns.MinMsgSize
		if opt := query.IsEdns0(); opt != nil {
			size = min(int(opt.UDPSize()), udpSize)
		}
		msg.Truncate(size)
	}
	_ = w.WriteMsg(msg) // a client that gets nothing asks again
}

// screen returns the rcode for a query that the zone's data has no answer to.
func (z *Zone) screen(query *dns.Msg) int {
	if opt := query.IsEdns0(); opt != nil && opt.Version() != 0 {
		return dns.RcodeBadVers
	}
	if query.Opcode != dns.OpcodeQuery {
		return dns.RcodeNotImplemented
	}
	if len(query.Question) != 1 {
		return dns.RcodeFormatError
	}
	q := query.Question[0]
	if q.Qclass != dns.ClassINET || q.Qtype == dns.TypeAXFR || q.Qtype == dns.TypeIXFR || !dns.IsSubDomain(z.origin, q.Name) {
		return dns.RcodeRefused
	}
	return dns.RcodeSuccess
}

// follow answers for a name and for each alias that stays in the zone.
func (r *response) follow(name string) {
	var seen []string
	for name != "" && dns.IsSubDomain(r.zone.origin, name) && len(seen) <= maxAliases {
		if slices.Contains(seen, dns.CanonicalName(name)) {
			return
		}
		seen = append(seen, dns.CanonicalName(name))
		name = r.lookUp(name)
	}
}

// lookUp answers for one name, and returns the next if that one is an alias.
func (r *response) lookUp(name string) (next string) {
	n, exact := r.zone.descend(name)
	switch {
	case r.zone.isCut(n) && (!exact || r.qtype != dns.TypeDS):
		r.refer(n)
		return ""
	case exact:
		next, _ = r.answerFrom(n, name)
		return next
	case n.has(dns.TypeDNAME):
		return r.redirect(n, name)
	}
	r.prove(suffix(name, dns.CountLabel(n.name)+1)) // the next closer name
	found := false
	if wildcard := r.zone.find(under("*", n.name)); wildcard != nil {
		next, found = r.answerFrom(wildcard, name)
	} else {
		r.msg.Rcode = dns.RcodeNameError
		r.addSOA()
		r.prove(under("*", n.name))
	}
	if !found {
		r.proveEncloser(n)
	}
	return next
}

// answerFrom gives a node's data, or NODATA, under the name that was asked for.
func (r *response) answerFrom(n *node, name string) (next string, found bool) {
	set := n.rrsets[r.qtype]
	if r.qtype == dns.TypeANY || r.qtype == dns.TypeRRSIG {
		// One RRset is answer enough (RFC 8482 sections 4.1 and 7).
		if types := n.types(); len(types) > 0 {
			set = n.rrsets[types[0]]
		}
		if set != nil && r.qtype == dns.TypeRRSIG {
			set = &rrset{records: set.sigs}
		}
	} else if set == nil && n.has(dns.TypeCNAME) {
		set = n.rrsets[dns.TypeCNAME]
		if cname, ok := set.records[0].(*dns.CNAME); ok {
			next = cname.Target
		}
	}
	records := set.copy(r.do)
	if len(records) == 0 {
		r.addSOA()
		r.proveTypes(n)
		return "", false
	}
	for _, rr := range records {
		rr.Header().Name = name
	}
	r.msg.Answer = append(r.msg.Answer, records...)
	r.addAddresses(records)
	return next, true
}

// redirect applies a DNAME (RFC 6672 section 3.2).
func (r *response) redirect(n *node, name string) (next string) {
	set := n.rrsets[dns.TypeDNAME]
	dname, _ := set.records[0].(*dns.DNAME)
	if !slices.ContainsFunc(r.msg.Answer, func(rr dns.RR) bool { return dns.IsDuplicate(rr, dname) }) {
		r.msg.Answer = append(r.msg.Answer, set.copy(r.do)...)
	}
	labels := dns.SplitDomainName(name)
	target := under(strings.Join(labels[:len(labels)-dns.CountLabel(n.name)], "."), dname.Target)
	const maxName = 255 // octets, RFC 1035 section 2.3.4
	if _, err := dns.PackDomainName(target, make([]byte, maxName), 0, nil, false); err != nil {
		r.msg.Rcode = dns.RcodeYXDomain
		return ""
	}
	r.msg.Answer = append(r.msg.Answer, &dns.CNAME{
		Hdr:    dns.RR_Header{Name: name, Rrtype: dns.TypeCNAME, Class: dns.ClassINET, Ttl: dname.Hdr.Ttl},
		Target: target,
	})
	if r.qtype == dns.TypeCNAME {
		return ""
	}
	return target
}

// refer hands over to a child zone (RFC 4035 section 3.1.4).
func (r *response) refer(cut *node) {
	r.msg.Authoritative = len(r.msg.Answer) > 0
	servers := cut.rrsets[dns.TypeNS].copy(false)
	r.msg.Ns = append(r.msg.Ns, servers...)
	if !cut.has(dns.TypeDS) {
		r.proveTypes(cut)
	} else if r.do {
		r.msg.Ns = append(r.msg.Ns, cut.rrsets[dns.TypeDS].copy(true)...)
	}
	r.addAddresses(servers)
}

// addAddresses adds what the zone holds, glue included, for any name servers among records.
func (r *response) addAddresses(records []dns.RR) {
	for _, rr := range records {
		if ns, ok := rr.(*dns.NS); ok {
			if host := r.zone.find(ns.Ns); host != nil {
				r.msg.Extra = slices.Concat(r.msg.Extra, host.rrsets[dns.TypeA].copy(r.do), host.rrsets[dns.TypeAAAA].copy(r.do))
			}
		}
	}
}

func (r *response) addSOA() {
	records := r.zone.apex.rrsets[dns.TypeSOA].copy(r.do)
	for _, rr := range records {
		rr.Header().Ttl = r.zone.negativeTTL()
	}
	r.msg.Ns = append(records, r.msg.Ns...)
}
