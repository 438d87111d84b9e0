package resolver

import (
	"errors"
	"fmt"

	"github.com/miekg/dns"
)

// Security is the status of some data (RFC 4035 section 4.3).
type Security uint8

const (
	// Indeterminate data was not validated: no trust anchor covers it, or the
	// records needed could not be had.
	Indeterminate Security = iota
	// Insecure data is proved to have no chain of trust.
	Insecure
	// Secure data has a chain of trust from an anchor.
	Secure
	// Bogus data ought to have a chain of trust and does not.
	Bogus
)

func (s Security) String() string {
	switch s {
	case Insecure:
		return "insecure"
	case Secure:
		return "secure"
	case Bogus:
		return "bogus"
	default:
		return "indeterminate"
	}
}

// Result is the outcome of a resolution. Its records belong to the caller.
type Result struct {
	// Rcode is SERVFAIL, with no records, when the data is bogus or out of reach.
	Rcode int
	// Answer holds the aliases followed and the data. Authority holds the SOA of a
	// negative answer and any proofs of non-existence. Both include signatures.
	Answer, Authority []dns.RR
	// Security is that of the weakest part.
	Security Security
	// Reason says why the result is not Secure.
	Reason string
	// EDE is the Extended DNS Error code for Reason (RFC 8914), or zero, "other".
	EDE uint16

	// nxname means that a compact denial shows the last name not to exist.
	nxname bool
}

// The Extended DNS Errors that the resolver reports (RFC 8914 section 4).
const (
	edeOther             = dns.ExtendedErrorCodeOther
	edeAlgorithm         = dns.ExtendedErrorCodeUnsupportedDNSKEYAlgorithm
	edeDigest            = dns.ExtendedErrorCodeUnsupportedDSDigestType
	edeBogus             = dns.ExtendedErrorCodeDNSBogus
	edeExpired           = dns.ExtendedErrorCodeSignatureExpired
	edeNotYetValid       = dns.ExtendedErrorCodeSignatureNotYetValid
	edeDNSKEYMissing     = dns.ExtendedErrorCodeDNSKEYMissing
	edeRRSIGsMissing     = dns.ExtendedErrorCodeRRSIGsMissing
	edeNSECMissing       = dns.ExtendedErrorCodeNSECMissing
	edeCachedError       = dns.ExtendedErrorCodeCachedError
	edeProhibited        = dns.ExtendedErrorCodeProhibited
	edeNotSupported      = dns.ExtendedErrorCodeNotSupported
	edeNoReachableServer = dns.ExtendedErrorCodeNoReachableAuthority
	edeIterations        = dns.ExtendedErrorCodeUnsupportedNSEC3IterValue
)

// A reason is an explanation with its Extended DNS Error code.
type reason struct {
	ede  uint16
	text string
}

func (r reason) Error() string { return r.text }

func because(ede uint16, format string, args ...any) reason {
	return reason{ede, fmt.Sprintf(format, args...)}
}

func reasonOf(err error) reason {
	r := reason{ede: edeOther}
	errors.As(err, &r)
	return reason{r.ede, err.Error()}
}

// A verdict is what validation made of some data.
type verdict struct {
	security Security
	why      reason
	// unfinished means that validation ran out of servers or of budget. The client
	// gets SERVFAIL, but nothing has been learnt about the data.
	unfinished bool
	// inherited means that the fault lies higher in the chain of trust, so another
	// copy of the data would fare no better.
	inherited bool
}

var secure = verdict{security: Secure}

func insecure(ede uint16, format string, args ...any) verdict {
	return verdict{security: Insecure, why: because(ede, format, args...)}
}

func bogus(ede uint16, format string, args ...any) verdict {
	return verdict{security: Bogus, why: because(ede, format, args...)}
}

func unfinished(err error) verdict {
	return verdict{why: reasonOf(err), unfinished: true}
}

// fails reports whether the data must be kept from the client.
func (v verdict) fails() bool { return v.security == Bogus || v.unfinished }

// and returns the weaker of two verdicts.
func (v verdict) and(other verdict) verdict {
	if v.security == Secure || !v.fails() && other.fails() {
		return other
	}
	return v
}

// servfail is the result for a verdict that fails.
func servfail(v verdict) Result {
	return Result{Rcode: dns.RcodeServerFailure, Security: v.security, Reason: v.why.text, EDE: v.why.ede}
}
