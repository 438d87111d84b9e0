package resolver

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// sentinelLabel returns the label of a query that meets every precondition that
// can be known before it is resolved. The opcode has been checked already.
func (r *Resolver) sentinelLabel(query *dns.Msg) (sentinel.Label, bool) {
	q := query.Question[0]
	labels := dns.SplitDomainName(q.Name)
	if r.cfg.Anchors == nil || len(labels) == 0 || q.Qtype != dns.TypeA && q.Qtype != dns.TypeAAAA {
		return sentinel.Label{}, false
	}
	label, ok := sentinel.ParseLabel(labels[0])
	if label.Dialect == sentinel.Draft {
		// The draft's section 3 makes no exception for the CD bit.
		return label, ok && r.cfg.DraftSentinel
	}
	return label, ok && !r.cfg.NoSentinel && !query.CheckingDisabled // RFC 8509 section 2.1
}

// applySentinel is the special processing of RFC 8509 section 2.2, and of
// section 3 of the draft. Only the reply changes: the cache holds the true answer.
func (r *Resolver) applySentinel(label sentinel.Label, qtype uint16, result Result) Result {
	if result.Security != Secure {
		return result
	}
	// The RFC covers any secure response, the draft only "RRset responses".
	hasAddress := slices.ContainsFunc(result.Answer, func(rr dns.RR) bool { return rr.Header().Rrtype == qtype })
	if label.Dialect == sentinel.Draft && !hasAddress {
		return result
	}
	// Keys in AddPend or Revoked are not trusted.
	trusted := r.cfg.Anchors.Trusts(".", label.Tag)
	if !label.Fails(trusted) {
		return result
	}
	state := "not trusted"
	if trusted {
		state = "trusted"
	}
	return servfail(verdict{why: because(edeOther, "root key sentinel: key %d is %s", label.Tag, state)})
}
