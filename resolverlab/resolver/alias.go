package resolver

import (
	"context"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// Resolve looks up a name in class IN and validates what it finds. The sentinel
// plays no part: it alters only what Answer gives a client.
func (r *Resolver) Resolve(ctx context.Context, name string, qtype uint16) Result {
	return r.resolve(ctx, name, qtype, client{})
}

func (r *Resolver) resolve(ctx context.Context, name string, qtype uint16, c client) Result {
	canonical, ok := wireName(name)
	if !ok {
		return Result{Rcode: dns.RcodeFormatError, Reason: because(edeOther, "%q is not a domain name", name).text}
	}
	t, done := r.newTask(ctx, c)
	defer done()
	q := question{canonical, qtype}
	result := t.followAliases(q)
	if result.Rcode == dns.RcodeServerFailure {
		r.cfg.Log.DebugContext(ctx, "resolution failed", "question", q, "reason", result.Reason)
	}
	return result
}

// followAliases resolves one name after another until one is not an alias
// (RFC 1034 section 5.3.3). Each is asked of its own zone: whatever a server
// added about the target of its alias has been thrown away.
func (t *task) followAliases(q question) Result {
	var result Result
	var visited []string
	overall := secure
	for {
		resp, v := t.step(q)
		if resp == nil || v.fails() && !t.client.checkingDisabled {
			return servfail(v)
		}
		overall = overall.and(v)
		ttl := resp.remaining(t.now)
		result.Answer = appendCopies(result.Answer, resp.answer, ttl)
		result.Authority = appendCopies(result.Authority, resp.authority, ttl)
		if resp.target == "" {
			result.Rcode = resp.rcode // That of the last name (RFC 6604 section 3).
			result.nxname = resp.nxname
			result.Security, result.Reason, result.EDE = overall.security, overall.why.text, overall.why.ede
			return result
		}
		visited = append(visited, q.name)
		if slices.Contains(visited, resp.target) {
			return servfail(unfinished(because(edeOther, "the aliases of %s form a loop", visited[0])))
		}
		if len(visited) > maxAliases {
			return servfail(unfinished(because(edeOther, "%s leads through more than %d aliases", visited[0], maxAliases)))
		}
		q.name, t.alias = resp.target, resp
	}
}

// step resolves one name of a chain. The response is nil if there is none.
func (t *task) step(q question) (*response, verdict) {
	var resp *response
	var err error
	if t.cfg.Anchors == nil || t.client.checkingDisabled && !t.client.needsVerdict {
		resp, err = t.obtain(q)
	} else if resp = t.recallAlias(q); resp == nil {
		if resp = t.synthesise(q); resp != nil {
			return resp, resp.verdict
		}
		if resp, err = t.lookup(q, t.validate); err == nil {
			t.rememberAlias(resp)
		}
	}
	switch {
	case err != nil:
		return nil, unfinished(err)
	case !resp.judged, t.client.checkingDisabled && !t.client.needsVerdict:
		// With CD, what a client sees must not depend on who asked before.
		return resp, verdict{why: reason{text: "validation is off"}}
	}
	return resp, resp.verdict
}

// takeDNAME answers from a DNAME above the name, if there is one. The CNAME is
// made here, because the server's own is unsigned (RFC 6672 section 5.3.1).
func (resp *response) takeDNAME(sets []*rrset) bool {
	for _, set := range sets {
		dnames := recordsOf[*dns.DNAME](set)
		if len(dnames) == 0 || !below(resp.name, set.name) {
			continue
		}
		resp.answer = []*rrset{set}
		prefix := strings.TrimSuffix(strings.TrimSuffix(resp.name, set.name), ".")
		target, ok := wireName(child(prefix, dnames[0].Target))
		if !ok {
			resp.rcode = dns.RcodeYXDomain // RFC 6672 section 2.2
			return true
		}
		resp.contradicted = slices.ContainsFunc(recordsOf[*dns.CNAME](find(sets, resp.name, dns.TypeCNAME)), func(own *dns.CNAME) bool {
			return dns.CanonicalName(own.Target) != target
		})
		header := dns.RR_Header{Name: resp.name, Rrtype: dns.TypeCNAME, Class: dns.ClassINET, Ttl: set.ttl()}
		cname := &rrset{name: resp.name, rrtype: dns.TypeCNAME, records: []dns.RR{&dns.CNAME{Hdr: header, Target: target}}}
		return resp.takeCNAME([]*rrset{cname})
	}
	return false
}

// takeCNAME answers from a CNAME at the name, if there is one.
func (resp *response) takeCNAME(sets []*rrset) bool {
	set := find(sets, resp.name, dns.TypeCNAME)
	cnames := recordsOf[*dns.CNAME](set)
	if len(cnames) == 0 {
		return false
	}
	resp.answer = append(resp.answer, set)
	resp.rcode = dns.RcodeSuccess // The server's rcode was about the target.
	if resp.qtype != dns.TypeCNAME && resp.qtype != dns.TypeANY {
		resp.target = dns.CanonicalName(cnames[0].Target)
	}
	return true
}

// signedAnswer returns the answer without a CNAME that was made from a DNAME.
func (resp *response) signedAnswer() []*rrset {
	if len(resp.answer) > 0 && resp.answer[0].name != resp.name {
		return resp.answer[:1]
	}
	return resp.answer
}
