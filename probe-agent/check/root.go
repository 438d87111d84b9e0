package check

import (
	"context"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// lookAtRoot finds a validator that has lost the root's keys, but whose control does
// not fail. Either the keys of the test zone are still in its cache, or it hangs while
// it waits for the root's. It returns true if it could find only one sign of that:
// a home router may mishandle the query for the root's keys, and no other.
func (e *examiner) lookAtRoot(ctx context.Context) (suspect bool) {
	control, root := e.tallies[measure.Control], e.hasty("root-", "")
	var proof *exchange
	switch {
	case control.resolved > 0 && e.tallies[measure.Bogus].resolved == 0:
	case control.resolved+control.failed+control.spoilt == 0 && e.first(measure.Control, timeout) != nil:
		if proof = e.unvalidated(ctx); proof == nil {
			return false
		}
	default:
		return false
	}
	// Without signatures the answer is small enough for any path to this host.
	keys := func() *exchange {
		return root.ask(ctx, request{test: "root", name: ".", qtype: dns.TypeDNSKEY, plain: true})
	}
	if !keys().failsOrHangs() || !e.log[0].failsOrHangs() && !keepsFailing(keys) {
		return false
	}
	if !keepsFailing(func() *exchange { return root.test(ctx, measure.Control, false) }) {
		return true
	}
	if proof == nil {
		// A filter that fails every name outside the zone does so with CD too.
		if proof = root.test(ctx, measure.Control, true); proof.Status == timeout {
			proof = e.unvalidated(ctx)
		}
	}
	return !e.blameValidation(proof)
}

// blameValidation counts the control as failed, given an answer that needed no validation.
func (e *examiner) blameValidation(proof *exchange) bool {
	if proof == nil || proof.Status != resolved {
		return false
	}
	e.tallies, e.withCD, e.lacksECDSA = tallies{measure.Control: {failed: 1}}, proof, false
	return true
}

// unvalidated returns an answer that shows that the resolver reaches name servers, or nil.
// CD is not enough for Unbound, which validates all the same and so hangs. It cannot
// validate signatures, since they are not signed (RFC 4035 section 2.2).
func (e *examiner) unvalidated(ctx context.Context) *exchange {
	asker := e.hasty(e.prefix, e.under)
	if x := asker.askSignatures(ctx, e.under+"."); x.hasAnswer() {
		return x
	}
	if x := asker.test(ctx, measure.Control, true); x.Status == resolved {
		return x
	}
	return nil
}

func (e *examiner) askSignatures(ctx context.Context, zone string) *exchange {
	return e.ask(ctx, request{test: "signatures", name: zone, qtype: dns.TypeRRSIG, cd: true})
}

func (x *exchange) hasAnswer() bool { return x.Status == resolved && len(x.reply.Answer) > 0 }

// hasty is [examiner.elsewhere] for a caller that repeats its queries itself.
func (e *examiner) hasty(prefix, zone string) *examiner {
	other := e.elsewhere(prefix, zone)
	other.once, other.addresses = true, e.addresses
	return other
}

// keepsFailing reports whether every try at a query ends in SERVFAIL or silence.
func keepsFailing(try func() *exchange) bool {
	for range measure.Tries {
		if !try().failsOrHangs() {
			return false
		}
	}
	return true
}

func (x *exchange) failsOrHangs() bool { return x.Status == servfail || x.Status == timeout }

// lacksRootKeys reports whether the resolver could not give the root's keys even
// with CD, so that validation is not what stops them.
func (e *examiner) lacksRootKeys() bool {
	return e.log[0].failsOrHangs() && !slices.ContainsFunc(e.log, func(x *exchange) bool { return x.Name == "." && x.Type == "DNSKEY" && x.Status == resolved })
}
