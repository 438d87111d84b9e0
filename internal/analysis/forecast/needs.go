package forecast

import (
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// learning is how long a resolver may rightly take to trust a new key: RFC 5011's
// hold-down of 30 days, with its longest refresh interval on either side.
const learning = (30 + 2*15) * 24 * time.Hour

// obstacle is a need that a resolver does not meet, or was not tested for.
type obstacle struct {
	outlook Outlook
	cause   Cause
	// why follows "because" for bad news, and "it is not known" otherwise.
	why, fix string
}

// obstacles sets the root after an event against the root today, with which a
// validator that is not broken is known to work.
func (r Resolver) obstacles(today, then rollover.Root, now time.Time) (all []obstacle) {
	switch r.Validation {
	case DoesNotValidate:
		return nil
	case Broken:
		return []obstacle{{Breaks, Validating, "it cannot validate anything today", "Fix today’s fault, and test again."}}
	case NotSeen:
		return []obstacle{{Untested, Validating, "whether it validates", ""}}
	case AcceptsBogus:
		return []obstacle{{Untested, Validating, "whether it validates RSA, although it accepts a broken ECDSA signature", ""}}
	case Validates:
	}
	if size := then.AnswerSize(); size > rollover.UsualBuffer {
		all = append(all, r.needsAnswer(size)...)
	}
	if then.DoubleSigned() {
		all = slices.Concat(all,
			r.needs(algotest.DualSigned, DoubleSigned, "validate a zone that is signed with both RSA and ECDSA", fixSoftware),
			r.needs(algotest.DualDenial, DoubleSigned, "validate a denial that is signed with both RSA and ECDSA", fixSoftware),
			r.needs(algotest.RSA1536, DoubleSigned, "validate with a 1,536-bit RSA key", fixPolicy))
	}
	return append(all, r.needsSigner(today, then, now)...)
}

func (r Resolver) needs(test algotest.Test, cause Cause, ability, fix string) []obstacle {
	switch r.Tests[test] {
	case algotest.Validates:
		return nil
	case algotest.Untested:
		return []obstacle{{Untested, cause, "whether it can " + ability, ""}}
	default:
		return []obstacle{{Breaks, cause, "it cannot " + ability, fix}}
	}
}

// testedSize is that of the DNSKEY answer of [algotest.LargeKeys].
const testedSize = 1425

func (r Resolver) needsAnswer(size int) []obstacle {
	test, ability := algotest.LargeKeys, fmt.Sprintf("fetch a %d,%03d-byte answer", size/1000, size%1000)
	if size > testedSize && r.Tests[test] == algotest.Validates {
		test = algotest.TCP // Passing over UDP says nothing of a larger answer.
	}
	if r.Tests[test] == algotest.Unsigned {
		return []obstacle{{Untested, LargeAnswers, "whether it can " + ability, ""}}
	}
	return r.needs(test, LargeAnswers, ability, fixLargeAnswers)
}

// needsSigner asks for one signer that the resolver can enter the root by.
func (r Resolver) needsSigner(today, then rollover.Root, now time.Time) (least []obstacle) {
	lost := func(k rollover.Key) bool { return !slices.Contains(then.Signers, k) }
	kept := len(today.Signers) > 0 && !slices.ContainsFunc(today.Signers, lost)
	if len(then.Signers) == 0 {
		return []obstacle{{Untested, NoAnchor, "which key will sign the root", ""}}
	}
	for i, k := range then.Signers {
		found := append(r.needsAlgorithm(k.Algorithm), r.needsAnchor(k, now)...)
		if kept && slices.Contains(today.Signers, k) && !slices.Contains(r.doubted, k.Tag) {
			// That it works today vouches for the key, unless a test says that it lives on its cache.
			found = slices.DeleteFunc(found, func(o obstacle) bool { return o.outlook == Untested })
		}
		if i == 0 || outlookOf(found).compare(outlookOf(least)) < 0 {
			least = found
		}
	}
	return least
}

func (r Resolver) needsAlgorithm(algorithm uint8) []obstacle {
	if algorithm == dns.RSASHA256 {
		return nil // It has shown that with the root's keys of today.
	}
	for _, test := range algotest.Tests {
		if test.Option() == algotest.DAU && test.Code() == algorithm {
			return r.needs(test, NoAlgorithm, fmt.Sprintf("validate %s (algorithm %d)", test.Title(), algorithm), fixAlgorithm)
		}
	}
	return []obstacle{{Untested, NoAlgorithm, fmt.Sprintf("whether it can validate algorithm %d", algorithm), ""}}
}

func (r Resolver) needsAnchor(k rollover.Key, now time.Time) []obstacle {
	published := k.Dates[rollover.Publish]
	switch trust := r.Anchors[k.Tag]; {
	case k.Tag == 0, trust != Trusted && published.After(now):
		return []obstacle{{Untested, NoAnchor, fmt.Sprintf("whether it will learn %s, which is not published yet", k), ""}}
	case trust == Trusted && !r.forwarded:
		return nil
	case trust == Trusted, trust == TrustUnknown:
		return []obstacle{{Untested, NoAnchor, fmt.Sprintf("whether it trusts %s", k), ""}}
	}
	found := obstacle{Breaks, NoAnchor, fmt.Sprintf("it does not trust %s", k), fmt.Sprintf("Add %s to its trust anchors.", k)}
	if r.Anchors[k.Tag] == PartlyTrusted {
		found.outlook, found.why = AtRisk, fmt.Sprintf("at least one of them does not trust %s", k)
	}
	if !published.IsZero() && now.Before(published.Add(learning)) {
		found.fix += " A resolver that follows RFC 5011 does that by itself, about 30 days after it first sees the key."
	}
	return []obstacle{found}
}

func outlookOf(obstacles []obstacle) Outlook {
	worst := Works
	for _, o := range obstacles {
		if o.outlook.compare(worst) > 0 {
			worst = o.outlook
		}
	}
	return worst
}
