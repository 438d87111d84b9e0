package check

import (
	"context"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/pairs"
)

// eventTests returns the tests of what the root's coming events change, and of any
// other algorithm in the plan.
func eventTests(plan rollover.Plan) []algotest.Test {
	return slices.DeleteFunc(slices.Clone(algotest.Tests[:]), func(t algotest.Test) bool {
		planned := slices.ContainsFunc(plan, func(k rollover.Key) bool { return k.Algorithm == t.Code() })
		return t < algotest.LargeKeys && t != algotest.ECDSAP256 && (t.Option() != algotest.DAU || !planned || t == algotest.RSASHA256)
	})
}

// testEvents is for a resolver that validates the test zone.
func (e *examiner) testEvents(ctx context.Context, plan rollover.Plan) {
	e.events = pairs.Runner{Zone: e.cfg.Zone, Repeats: e.cfg.Repeats, Ask: e.hasty("", e.under).askPair, Label: e.label}.Run(ctx, eventTests(plan))
	for i, found := range e.events {
		// A wildcard at the apex would answer for a child that the zone lacks.
		if child := found.Test.String() + "." + e.cfg.Zone + "."; found.Result == algotest.Unsigned {
			x := e.ask(ctx, request{test: found.Test.String() + "-zone", name: child, qtype: dns.TypeSOA, plain: true})
			if x.Status != resolved || len(rrset(x.reply.Answer, child, dns.TypeSOA)) == 0 {
				e.events[i].Result = algotest.Untested
			}
		}
	}
}

// askPair leaves DO clear, so that only the resolver's own path carries large answers.
func (e *examiner) askPair(ctx context.Context, test, host string) pairs.Answer {
	switch x := e.ask(ctx, request{test: test, name: host, qtype: e.qtype, plain: true}); {
	case x.Status == servfail:
		return pairs.Failed
	case x.Status == timeout:
		return pairs.Silent
	case x.Status == resolved && overlap(addressesIn(x.reply.Answer), e.addresses):
		return pairs.Resolved
	default:
		return pairs.Spoilt
	}
}

// fetchLargeKeys tests a resolver that will not fetch the large answer to validate a
// name, because it is broken or does not validate. It can find only a failure.
func (e *examiner) fetchLargeKeys(ctx context.Context) {
	asker := e.hasty("", e.under)
	child := func(t algotest.Test) string { return t.String() + "." + e.cfg.Zone + "." }
	fetch := func(t algotest.Test) *exchange {
		return asker.ask(ctx, request{test: t.String() + "-keys", name: child(t), qtype: dns.TypeDNSKEY, cd: true, plain: true})
	}
	if !keepsFailing(func() *exchange { return fetch(algotest.LargeKeys) }) {
		return
	}
	// If small keys fail too, it hangs on all that it validates. Signatures, which it
	// does not validate, then show whether size is the cause.
	if fetch(algotest.RSASHA256).hasAnswer() ||
		asker.askSignatures(ctx, child(algotest.RSASHA256)).hasAnswer() && asker.askSignatures(ctx, child(algotest.MLDSA44)).failsOrHangs() {
		e.events = append(slices.DeleteFunc(e.events, func(r pairs.Result) bool { return r.Test == algotest.LargeKeys }),
			pairs.Result{Finding: algotest.Finding{Test: algotest.LargeKeys, Valid: measure.Failed, Bogus: measure.Failed, Result: algotest.Fails}})
	}
}

func (e *examiner) result(t algotest.Test) algotest.Result {
	if i := slices.IndexFunc(e.events, func(r pairs.Result) bool { return r.Test == t }); i >= 0 {
		return e.events[i].Result
	}
	return algotest.Untested
}

func (e *examiner) eventFindings() (findings []Finding) {
	for _, found := range e.events {
		switch {
		case found.Unsteady:
			findings = append(findings, finding("unsteady-test", "The test “%s” both passed and failed. "+
				"Different resolvers may share this address, and some may fail it.", found.Test.Title()))
		case found.Test == algotest.LargeKeys && found.Result == algotest.Fails:
			how := ""
			if found.Hung {
				how = " It hangs on that answer, while smaller ones arrive."
			}
			findings = append(findings, finding("large-answers", "It cannot fetch a 1,425-byte answer, "+
				"which is the size of the root’s keys while one is revoked.%s %s", how, forecast.FixLargeAnswers()))
		}
	}
	return findings
}
