package check

import (
	"context"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// examiner tests one resolver, one query at a time.
type examiner struct {
	cfg      *Config
	target   Target
	question sentinel.Question
	// qtype is A, unless the zone has only IPv6 addresses.
	qtype      uint16
	root, zone keyset
	log        []*exchange

	tallies tallies
	// addresses are the control's, which every name in a test zone shares.
	addresses []string
	// signatures are those over the control's answer that verify.
	signatures []*dns.RRSIG
	// withCD is the control as it was asked again with CD, if it failed.
	withCD *exchange
	// keysValidate is true if the control failed, but the root's keys came with AD.
	keysValidate bool
	// rootWorks is true if the zone's control failed, but the root validates.
	rootWorks bool
	// signsOnlyWithCD is true of a stub that passes signatures on only when CD is
	// set, as systemd-resolved does by default.
	signsOnlyWithCD bool
	// sawAD and missedAD count the controls that resolved with and without AD.
	sawAD, missedAD int
}

func (e *examiner) examine(ctx context.Context, q sentinel.Question) Resolver {
	e.question = q
	if e.cfg.Zone != "" && e.log[0].reply != nil {
		e.zone = e.fetchKeys(ctx, e.cfg.Zone+".")
	}
	for range e.cfg.Repeats {
		e.round(ctx)
	}
	if control := e.tallies[measure.Control]; control.failed > 0 {
		e.withCD = e.test(ctx, measure.Control, true)
		if control.resolved == 0 {
			keys := e.ask(ctx, request{test: "root", name: ".", qtype: dns.TypeDNSKEY})
			e.keysValidate = keys.Status == resolved && keys.AD
			e.rootWorks = e.cfg.Zone != "" && keys.Status != servfail && e.resolvesUnderRoot(ctx)
		}
	}
	if e.cfg.Zone == "" {
		e.inferBogus()
	}
	r := Resolver{Address: e.target.String(), Evidence: e.evidence()}
	r.Result = sentinel.Decide(r.Evidence, q.Want)
	r.Findings = e.diagnose(r.Result)
	for _, x := range e.log {
		r.Queries = append(r.Queries, x.Query)
	}
	return r
}

// round asks each test once. Without a control, the others would mean nothing.
func (e *examiner) round(ctx context.Context) {
	for _, t := range sentinel.Tests {
		if t == measure.Bogus && e.cfg.Zone == "" {
			continue
		}
		var x *exchange
		if e.tallies[t].silent == 0 { // waiting again would only slow the run
			x = e.test(ctx, t, false)
			e.tallies[t].add(x.Status)
		}
		switch {
		case t != measure.Control:
		case x == nil || x.Status != resolved:
			return
		case x.AD:
			e.sawAD++
		default:
			e.missedAD++
		}
	}
}

func (e *examiner) test(ctx context.Context, t measure.Test, cd bool) *exchange {
	keys := e.zone
	if e.cfg.Zone == "" {
		keys = e.root
	}
	x := e.ask(ctx, request{
		test: t.String(), name: e.cfg.name(e.target.String(), e.question, t), qtype: e.qtype, cd: cd,
		verified: t == measure.Control && len(keys.signatures) > 0,
	})
	if t == measure.Control && !cd && x.Status == resolved && e.lacksSignatures(x, keys, slices.Concat(x.reply.Answer, x.reply.Ns)) {
		e.signsOnlyWithCD = e.test(ctx, t, true).Status == resolved
	}
	switch {
	case x.Status != resolved:
	case e.cfg.Zone == "":
		e.judgeDenial(x, t)
	case t == measure.Control && e.qtype == dns.TypeA && x.reply.Rcode == dns.RcodeSuccess && len(x.reply.Answer) == 0:
		e.qtype = dns.TypeAAAA
		return e.test(ctx, t, cd)
	default:
		e.judgeAddress(x, t)
	}
	return x
}

// resolvesUnderRoot tells a broken resolver from a broken test zone. Whatever keys a
// working resolver trusts, it answers one label of a sentinel pair.
func (e *examiner) resolvesUnderRoot(ctx context.Context) bool {
	for _, isTA := range []bool{true, false} {
		label := sentinel.Label{IsTA: isTA, Tag: e.question.Current}
		if e.ask(ctx, request{test: "root", name: unique(label.String()), qtype: dns.TypeA}).Status == resolved {
			return true
		}
	}
	return false
}

// inferBogus stands in for the bogus name, which the root does not have. Only a
// validator sets AD or acts on the sentinel (RFC 8509 section 2.1).
func (e *examiner) inferBogus() {
	bogus := tally{failed: e.sawAD, resolved: e.missedAD}
	if e.sentinelFired() {
		bogus = tally{failed: 1}
	}
	e.tallies[measure.Bogus] = bogus
}

func (e *examiner) sentinelFired() bool {
	return e.tallies[measure.NotCurrent].failed+e.tallies[measure.IsWatch].failed+e.tallies[measure.NotWatch].failed > 0
}

func (e *examiner) evidence() sentinel.Evidence {
	evidence := e.tallies.evidence()
	// A clock a little wrong fails the zone's young signatures before the root's.
	_, clockError := e.extendedError(dns.ExtendedErrorCodeSignatureExpired, dns.ExtendedErrorCodeSignatureNotYetValid)
	resolverAtFault := !e.rootWorks || clockError && e.withCD.Verified
	evidence.ControlResolvedWithCD = e.withCD != nil && e.withCD.Status == resolved && resolverAtFault
	return evidence
}
