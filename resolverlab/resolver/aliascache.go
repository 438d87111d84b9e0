package resolver

import "github.com/miekg/dns"

// rememberAlias files a secure CNAME or DNAME under its own name and type, where
// other questions will find it.
func (t *task) rememberAlias(resp *response) {
	if resp.verdict.security != Secure || len(resp.answer) == 0 {
		return
	}
	set := resp.answer[0]
	if set.rrtype != dns.TypeCNAME && set.rrtype != dns.TypeDNAME {
		return
	}
	t.hasAliases.Store(true)
	if set.question() != resp.question {
		own := *resp
		own.question, own.answer, own.rcode, own.target = set.question(), resp.answer[:1:1], dns.RcodeSuccess, ""
		t.remember(&own)
	}
}

// recallAlias answers a new question from a secure CNAME at its name (RFC 1034
// section 5.3.3) or a secure DNAME above it (RFC 6672 section 3.4), or returns nil.
func (t *task) recallAlias(q question) *response {
	if !t.hasAliases.Load() || t.recall(q) != nil {
		return nil
	}
	switch q.qtype {
	case dns.TypeRRSIG, dns.TypeNSEC, dns.TypeDS, dns.TypeANY: // These may stand beside a CNAME.
	default:
		if resp, sets := t.secureAlias(question{q.name, dns.TypeCNAME}, q); resp != nil && resp.takeCNAME(sets) {
			return resp
		}
	}
	// A stub zone has servers of its own, whatever lies above it.
	for owner := q.name; owner != "." && t.stubs[owner] == nil; {
		owner = parent(owner)
		if resp, sets := t.secureAlias(question{owner, dns.TypeDNAME}, q); resp != nil && resp.takeDNAME(sets) {
			return resp
		}
	}
	return nil
}

// secureAlias returns a cached alias, and a response to q that has its verdict
// and lifetime but no answer yet. Both are nil if there is no secure one.
func (t *task) secureAlias(alias, q question) (*response, []*rrset) {
	known := t.recall(alias)
	if known == nil || !known.judged || known.verdict.security != Secure || len(known.answer) == 0 || known.answer[0].question() != alias {
		return nil, nil
	}
	resp := *known
	resp.question, resp.answer = q, nil
	return &resp, known.answer
}
