package resolver

import (
	"errors"
	"fmt"
	"slices"

	"github.com/miekg/dns"
)

// scrub reduces a reply to what bears on the question and lies within the zone
// that was asked. An error means that the server is of no use for the question.
func (t *task) scrub(reply *dns.Msg, q question, from *delegation) (*response, error) {
	if !slices.Contains([]int{dns.RcodeSuccess, dns.RcodeNameError, dns.RcodeYXDomain}, reply.Rcode) {
		return nil, refusal(reply)
	}
	resp := &response{question: q, rcode: reply.Rcode, zone: from.zone, lifetime: lifetime{t.now, maxTTL}}
	answer, authority := group(withStraySignatures(reply), from.zone), group(reply.Ns, from.zone)
	resp.authority = ofType(authority, dns.TypeNSEC, dns.TypeNSEC3)

	switch soa, cut := soaOf(authority, q.name), cutOf(authority, q.name, from.zone); {
	case resp.takeDNAME(answer), resp.takeData(answer), resp.takeCNAME(answer), resp.takeSignatures(reply.Answer):
		if resp.target != "" && len(resp.authority) <= maxSpare {
			resp.spare = resp.authority
		}
		if !slices.ContainsFunc(resp.answer, (*rrset).claimsWildcard) {
			resp.authority = nil
		}
	case reply.Rcode == dns.RcodeYXDomain:
		return nil, errors.New("answered YXDOMAIN with no DNAME")
	case soa != nil:
		resp.authority = slices.Insert(resp.authority, 0, soa)
		resp.ttl = negativeTTL(soa)
	case cut != nil && reply.Rcode == dns.RcodeSuccess && !from.recursive:
		return t.takeReferral(resp, cut, authority, group(reply.Extra, from.zone)), nil
	case len(resp.authority) > 0:
		resp.ttl = maxNegativeTTL
	case isLame(reply, from):
		return nil, errors.New("is lame: it gave neither an answer nor a referral downwards")
	default:
		resp.ttl = 0 // A denial with no SOA is not cached (RFC 2308 section 5).
	}
	resp.limitTTL()
	return resp, nil
}

// withStraySignatures returns the answer section, and the signatures that a server
// put among the additional records. Where one stands has no bearing on its worth.
func withStraySignatures(reply *dns.Msg) []dns.RR {
	section := slices.Clone(reply.Answer)
	for _, rr := range reply.Extra {
		repeats := func(other dns.RR) bool { return dns.IsDuplicate(rr, other) }
		if rr.Header().Rrtype == dns.TypeRRSIG && !slices.ContainsFunc(reply.Answer, repeats) {
			section = append(section, rr)
		}
	}
	return section
}

// takeData answers with the records that were asked for, if they are there.
func (resp *response) takeData(sets []*rrset) bool {
	for _, set := range sets {
		if set.name == resp.name && (set.rrtype == resp.qtype || resp.qtype == dns.TypeANY) {
			resp.answer, resp.rcode = append(resp.answer, set), dns.RcodeSuccess
		}
	}
	return len(resp.answer) > 0
}

// takeSignatures answers a query for type RRSIG, whose records form no RRset.
func (resp *response) takeSignatures(section []dns.RR) bool {
	if resp.qtype != dns.TypeRRSIG {
		return false
	}
	set := &rrset{name: resp.name, rrtype: dns.TypeRRSIG}
	for _, rr := range section {
		if h := rr.Header(); h.Rrtype == dns.TypeRRSIG && dns.CanonicalName(h.Name) == resp.name {
			set.add(rr)
		}
	}
	return len(set.records) > 0 && resp.takeData([]*rrset{set})
}

// limitTTL makes a response last no longer than any of its records.
func (resp *response) limitTTL() {
	for _, set := range slices.Concat(resp.answer, resp.authority) {
		resp.ttl = min(resp.ttl, set.ttl())
	}
}

// soaOf returns the SOA of a zone that could hold the name, or nil.
func soaOf(authority []*rrset, name string) *rrset {
	for _, set := range ofType(authority, dns.TypeSOA) {
		if within(name, set.name) {
			return set
		}
	}
	return nil
}

// negativeTTL follows RFC 2308 section 5.
func negativeTTL(soa *rrset) uint32 {
	ttl := uint32(maxNegativeTTL)
	for _, record := range recordsOf[*dns.SOA](soa) {
		ttl = min(ttl, record.Minttl)
	}
	return ttl
}

// isLame reports whether a reply with nothing in it comes from a server that
// does not know the zone, rather than being a terse denial (RFC 2308 section 2.2).
func isLame(reply *dns.Msg, from *delegation) bool {
	if reply.Authoritative || reply.Rcode == dns.RcodeNameError {
		return false
	}
	if from.recursive {
		return !reply.RecursionAvailable
	}
	return reply.RecursionAvailable || len(reply.Answer)+len(reply.Ns) > 0
}

// refusal describes a reply with an error code. An extended error is passed on,
// marked as the sender's (RFC 8914 section 3).
func refusal(reply *dns.Msg) error {
	text := fmt.Sprintf("answered with rcode %d", reply.Rcode)
	if name, ok := dns.RcodeToString[reply.Rcode]; ok {
		text = "answered " + name
	}
	for _, option := range optionsOf(reply) {
		if ede, ok := option.(*dns.EDNS0_EDE); ok && reply.Rcode == dns.RcodeServerFailure {
			return because(ede.InfoCode, "%s, saying %.200q", text, ede.ExtraText)
		}
	}
	return errors.New(text)
}

func optionsOf(msg *dns.Msg) []dns.EDNS0 {
	if opt := msg.IsEdns0(); opt != nil {
		return opt.Option
	}
	return nil
}
