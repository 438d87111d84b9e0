package check

import (
	"context"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// validationErrors are the extended errors that only a validator gives (RFC 8914 section 4).
var validationErrors = []uint16{
	dns.ExtendedErrorCodeDNSBogus, dns.ExtendedErrorCodeSignatureExpired, dns.ExtendedErrorCodeSignatureNotYetValid,
	dns.ExtendedErrorCodeDNSKEYMissing, dns.ExtendedErrorCodeRRSIGsMissing, dns.ExtendedErrorCodeNoZoneKeyBitSet, dns.ExtendedErrorCodeNSECMissing,
}

// askWhyControlFails looks for an answer that needs no validation, and at the root.
func (e *examiner) askWhyControlFails(ctx context.Context) {
	e.withCD = e.test(ctx, measure.Control, true)
	if e.tallies[measure.Control].resolved > 0 {
		return
	}
	keys := e.ask(ctx, request{test: "root", name: ".", qtype: dns.TypeDNSKEY})
	e.keysValidate = keys.Status == resolved && keys.AD
	e.rootWorks = e.under != "" && !keys.failsOrHangs() && e.resolvesUnderRoot(ctx)
	if e.withCD.Status != servfail || e.rootWorks {
		return
	}
	// Unbound with ignore-cd-flag refuses bogus data whatever the query says.
	if said, ok := e.extendedError(validationErrors...); ok {
		e.ignoresCD = "it reports " + said
	} else if keys.Status == servfail && e.hasty("", e.under).askSignatures(ctx, e.under+".").hasAnswer() {
		e.ignoresCD = "it answers a query for signatures, which need no validation"
	}
}
