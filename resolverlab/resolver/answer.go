package resolver

import (
	"context"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// maxReasonLength keeps a failure with its explanation within 512 octets or so.
const maxReasonLength = 400

// A client is what a query says about the one who sent it.
type client struct {
	question question
	// checkingDisabled asks for the data even if it is bogus (RFC 4035 section 3.2.2).
	checkingDisabled bool
	// needsVerdict has the data validated all the same.
	needsVerdict bool
	options      []dns.EDNS0
}

// Answer returns the reply that a client gets for a query. It is never nil, and
// is not truncated.
func (r *Resolver) Answer(ctx context.Context, query *dns.Msg) *dns.Msg {
	if rcode, why := checkQuery(query); rcode != dns.RcodeSuccess {
		return render(query, Result{Rcode: rcode, Reason: why.text, EDE: why.ede})
	}
	q := query.Question[0]
	label, isSentinel := r.sentinelLabel(query)
	result := r.resolve(ctx, q.Name, q.Qtype, client{
		question:         question{dns.CanonicalName(q.Name), q.Qtype},
		checkingDisabled: query.CheckingDisabled,
		needsVerdict:     isSentinel,
		options:          optionsOf(query),
	})
	if isSentinel {
		result = r.applySentinel(label, q.Qtype, result)
	}
	return render(query, result)
}

// checkQuery returns the rcode for a query that will not be resolved.
func checkQuery(query *dns.Msg) (int, reason) {
	opts := 0
	for _, rr := range query.Extra {
		if rr.Header().Rrtype == dns.TypeOPT {
			opts++
		}
	}
	switch {
	case query.Opcode != dns.OpcodeQuery:
		return dns.RcodeNotImplemented, because(edeNotSupported, "only the opcode QUERY is served")
	case query.Response || len(query.Question) != 1 || opts > 1:
		return dns.RcodeFormatError, because(edeOther, "a query has one question and at most one OPT record")
	case opts == 1 && query.IsEdns0().Version() != 0:
		return dns.RcodeBadVers, because(edeOther, "only EDNS version 0 is served")
	case query.Question[0].Qclass != dns.ClassINET:
		return dns.RcodeRefused, because(edeNotSupported, "only the class IN is served")
	}
	switch qtype := query.Question[0].Qtype; qtype {
	case dns.TypeOPT, dns.TypeNXNAME: // RFC 9824 section 3.5
		return dns.RcodeFormatError, because(edeOther, "%s cannot be asked for", dns.Type(qtype))
	case dns.TypeAXFR, dns.TypeIXFR, dns.TypeMAILA, dns.TypeMAILB, dns.TypeTKEY, dns.TypeTSIG:
		return dns.RcodeNotImplemented, because(edeNotSupported, "%s is not served", dns.Type(qtype))
	}
	return dns.RcodeSuccess, reason{}
}

// render turns a result into a reply. None of the client's options is echoed
// (RFC 6975 section 4.2.1, RFC 8145 section 4.2.2.1).
func render(query *dns.Msg, result Result) *dns.Msg {
	opt := query.IsEdns0()
	do := opt != nil && opt.Do()
	answered := result.Rcode == dns.RcodeSuccess || result.Rcode == dns.RcodeNameError

	reply := new(dns.Msg).SetRcode(query, result.Rcode) // It copies RD and CD.
	reply.RecursionAvailable, reply.Compress = true, true
	// RFC 4035 section 3.2.3, for clients that show interest (RFC 6840 section 5.8).
	reply.AuthenticatedData = answered && result.Security == Secure && (do || query.AuthenticatedData)
	reply.Answer, reply.Ns = result.Answer, result.Authority
	if !do && len(query.Question) > 0 {
		if result.Security == Secure && result.nxname {
			reply.Rcode = dns.RcodeNameError // RFC 9824 section 5
		}
		reply.Answer = withoutDNSSEC(reply.Answer, query.Question[0].Qtype)
		reply.Ns = withoutDNSSEC(reply.Ns, dns.TypeNone)
	}
	if opt == nil {
		return reply
	}
	reply.SetEdns0(udpSize, do)
	if result.Reason != "" && (!answered || result.EDE != edeOther) {
		text := strings.ToValidUTF8(result.Reason[:min(len(result.Reason), maxReasonLength)], "")
		reply.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_EDE{InfoCode: result.EDE, ExtraText: text}}
	}
	return reply
}

// withoutDNSSEC strips the records that a client without DO did not ask for
// (RFC 4035 section 3.2.1).
func withoutDNSSEC(section []dns.RR, asked uint16) []dns.RR {
	return slices.DeleteFunc(section, func(rr dns.RR) bool {
		rrtype := rr.Header().Rrtype
		return rrtype != asked && (rrtype == dns.TypeRRSIG || rrtype == dns.TypeNSEC || rrtype == dns.TypeNSEC3)
	})
}
