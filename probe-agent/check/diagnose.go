package check

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// diagnose says what lies behind a result, as far as the evidence shows.
func (e *examiner) diagnose(r sentinel.Result) []Finding {
	switch {
	case r.Verdict == sentinel.Broken:
		return []Finding{e.whyBroken()}
	case r.Verdict == sentinel.Untested:
		return e.whyUntested()
	case r.Verdict == sentinel.Inconsistent:
		return e.whyInconsistent()
	case r.Verdict == sentinel.Unaffected && e.under == "":
		return []Finding{finding("ad-only", "This rests on the missing AD bit alone, which a forwarder may strip. "+
			"A test zone would show for certain whether it validates.")}
	case r.Verdict == sentinel.Undetermined && e.sentinelFired():
		return []Finding{finding("odd-sentinel", "It acts on the sentinel, yet claims not to trust key %d. "+
			"Either that key does not sign the root, or it has is-ta and not-ta the wrong way round.", e.question.Current)}
	case e.losesMany(), slices.ContainsFunc(e.tallies[:], func(t tally) bool { return t.silent+t.spoilt > 0 }):
		return []Finding{finding("partial", "Some of its queries were lost, refused or rewritten. "+
			"If several resolvers share this address, the verdict holds only for those that answered.")}
	default:
		return nil
	}
}

// whyBroken names a cause only on evidence, since a wrong clock and a stale
// anchor look alike from outside.
func (e *examiner) whyBroken() Finding {
	now := e.cfg.Now()
	signatures := slices.Clone(e.signatures)
	for _, key := range e.root.signers() {
		signatures = append(signatures, e.root.signatures[key])
	}
	if sig, err := outOfPeriod(signatures, now); err != nil {
		return finding("clock", "By this host’s clock, which reads %s, %v: it runs from %s to %s. "+
			"Either the clock is wrong, here and at the resolver, or the resolver is being fed old data.",
			minute(now), err, minute(dnssec.Time(sig.Inception, now)), minute(dnssec.Time(sig.Expiration, now)))
	}
	if e.ignoresCD != "" && e.result(algotest.LargeKeys) != algotest.Fails {
		return finding("ignores-cd", "It fails even with CD set, as Unbound does with ignore-cd-flag, but validation is the cause: %s. "+
			"A stale trust anchor and a wrong clock both look like this, so check both.", e.ignoresCD)
	}
	if e.lacksRootKeys() {
		return finding("no-root-keys", "It cannot fetch the root’s keys, even with CD set, though it reaches name servers. Their answer is probably too large for it. "+
			"Names may still resolve until the keys in its cache expire.")
	}
	if len(signatures) > 0 {
		if said, ok := e.extendedError(dns.ExtendedErrorCodeSignatureNotYetValid); ok {
			return finding("clock", "Its clock is behind: it reports %s for signatures that are valid now. Set its time.", said)
		}
		if said, ok := e.extendedError(dns.ExtendedErrorCodeSignatureExpired); ok {
			return finding("clock", "Its clock is ahead: it reports %s for signatures that are valid now. Set its time.", said)
		}
	}
	if said, ok := e.extendedError(dns.ExtendedErrorCodeDNSKEYMissing); ok && e.root.validAt(now) && !e.keysValidate {
		return finding("stale-anchor", "Its trust anchor is stale: it reports %s, though the root’s keys reach it, correctly signed by key %d.",
			said, e.root.signers()[0].KeyTag())
	}
	if e.keysValidate && e.controlHasShorterPeriod(now) {
		return finding("clock", "Its clock is probably wrong: it validates the root’s keys, so its trust anchor is good, "+
			"but it rejects good signatures with a shorter validity period. Check its time.")
	}
	if len(signatures) == 0 {
		return finding("no-signatures", "Even with CD set it returns no good signatures. Something upstream of it may strip or damage them.")
	}
	if e.keysValidate {
		return finding("unknown-cause", "It validates the root’s keys, so its trust anchor is good, "+
			"but it rejects other good signatures and does not say why. Check its time and its log.")
	}
	if signers := e.root.signers(); len(signers) > 0 && !slices.ContainsFunc(signers, func(k *dns.DNSKEY) bool { return k.Algorithm == dns.RSASHA256 }) {
		return finding("unknown-cause", "Good signatures reach it, and it does not say why it rejects them. "+
			"A stale trust anchor, a wrong clock and a lack of algorithm %d, which signs the root, all look like this, so check each.", signers[0].Algorithm)
	}
	return finding("unknown-cause", "Good signatures reach it, and it does not say why it rejects them. "+
		"A stale trust anchor and a wrong clock both look like this, so check both.")
}

// controlHasShorterPeriod reports whether there is a time at which the root's keys
// are valid and the control is not. The real root's denials are signed daily, and
// its keys every ten days.
func (e *examiner) controlHasShorterPeriod(now time.Time) bool {
	for _, keys := range e.root.signatures {
		for _, sig := range e.signatures {
			if dnssec.Time(sig.Inception, now).After(dnssec.Time(keys.Inception, now)) ||
				dnssec.Time(sig.Expiration, now).Before(dnssec.Time(keys.Expiration, now)) {
				return true
			}
		}
	}
	return false
}

func (e *examiner) whyUntested() []Finding {
	if e.rootWorks {
		return []Finding{finding("zone-fails", "It resolves the root but not %s, so the fault is in that zone or on the way to it.", e.cfg.Zone)}
	}
	if e.rsaFault != nil {
		return e.rsaFault.whyUntested()
	}
	outcomes := e.tallies.evidence().Outcomes
	for _, t := range sentinel.Tests {
		if outcomes[t] == measure.Resolved || outcomes[t] == measure.Failed && t != measure.Control {
			continue
		}
		if x := e.first(t, rewritten, refused, otherError, servfail, unreachable, timeout); x != nil {
			return []Finding{x.failureFinding()}
		}
	}
	return nil
}

func (x *exchange) failureFinding() Finding {
	switch x.Status {
	case timeout:
		return finding(x.Status, "It did not answer the %s query in time.", x.Test)
	case unreachable:
		return finding(x.Status, "It could not be reached: %s.", x.Detail)
	case refused:
		return finding(x.Status, "It answered the %s query with REFUSED. It may not serve this host.", x.Test)
	case servfail:
		return finding(x.Status, "It fails even with CD set. It may be unable to reach other servers. If it is set to ignore CD, check its trust anchors and its clock too.")
	default:
		return finding(x.Status, "Its answer to the %s query cannot be used: %s.", x.Test, x.Detail)
	}
}

func (e *examiner) whyInconsistent() []Finding {
	var changes []string
	for _, test := range sentinel.Tests {
		switch t := e.tallies[test]; {
		case !t.inconsistent():
		case test == measure.Bogus && e.under == "":
			changes = append(changes, fmt.Sprintf("AD was set in %d of %d", e.sawAD, e.sawAD+e.missedAD))
		default:
			changes = append(changes, fmt.Sprintf("%s failed in %d of %d", test, t.failed, t.failed+t.resolved))
		}
	}
	if changes == nil {
		return nil
	}
	return []Finding{finding("unsteady", "Its answers change (%s). Different resolvers may share this address.", strings.Join(changes, ", "))}
}

// first returns the first query for a test that ended in one of some ways.
func (e *examiner) first(t measure.Test, statuses ...string) *exchange {
	for _, x := range e.log {
		if x.Test == e.prefix+t.String() && slices.Contains(statuses, x.Status) {
			return x
		}
	}
	return nil
}

// extendedError returns, in words, the first of some codes that came with a SERVFAIL
// for a name that should resolve.
func (e *examiner) extendedError(codes ...uint16) (string, bool) {
	for _, x := range e.log {
		if strings.HasSuffix(x.Test, measure.Bogus.String()) {
			continue
		}
		for _, ede := range x.EDEs {
			if code := ede.meaning(); x.Status == servfail && slices.Contains(codes, code) {
				return fmt.Sprintf("“%s” (extended error %d)", dns.ExtendedErrorCodeToString[code], ede.Code), true
			}
		}
	}
	return "", false
}

// meaning returns the error's code, made exact where Unbound gives a general one
// and has the reason in its text.
func (ede ExtendedError) meaning() uint16 {
	switch {
	case strings.Contains(ede.Text, "signature before inception date"):
		return dns.ExtendedErrorCodeSignatureNotYetValid
	case strings.Contains(ede.Text, "signature expired"):
		return dns.ExtendedErrorCodeSignatureExpired
	default:
		return ede.Code
	}
}

// outOfPeriod returns a signature that is not valid now, over an RRset that has
// no other that is.
func outOfPeriod(signatures []*dns.RRSIG, now time.Time) (*dns.RRSIG, error) {
	for _, sig := range signatures {
		covered := slices.ContainsFunc(signatures, func(other *dns.RRSIG) bool {
			return other.TypeCovered == sig.TypeCovered && other.Hdr.Name == sig.Hdr.Name && dnssec.CheckValidity(other, now) == nil
		})
		if !covered {
			return sig, dnssec.CheckValidity(sig, now)
		}
	}
	return nil, nil
}

func minute(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }
