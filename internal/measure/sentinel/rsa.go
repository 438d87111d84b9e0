package sentinel

import "github.com/rollcall-dns/rollcall/internal/measure"

// RSATests has, for each of [Tests], the same test in the zone that is signed with RSA.
var RSATests = [len(Tests)]measure.Test{
	measure.RSAControl, measure.RSABogus, measure.RSANotCurrent, measure.RSAIsWatch, measure.RSANotWatch,
}

// NeedsRSA reports whether the outcomes could be those of a validator without
// ECDSA, which takes their zone for unsigned (RFC 4035 section 5.2).
func (e Evidence) NeedsRSA() bool {
	return e.Outcomes[measure.Control] == measure.Resolved && e.Outcomes[measure.Bogus] == measure.Resolved
}

// WithRSA adds the outcomes of [RSATests], in that order, to evidence that
// [Evidence.NeedsRSA]. Their bogus name's failure counts only beside their control,
// because a page's policy or a filter may block both.
func (e Evidence) WithRSA(rsa Outcomes) Evidence {
	switch {
	case !e.NeedsRSA(), rsa[measure.Bogus] == measure.Resolved:
	case rsa[measure.Bogus] == measure.Failed && rsa[measure.Control] == measure.Resolved:
		e.Outcomes, e.LacksECDSA = rsa, true
	default:
		e.Outcomes[measure.Bogus] = measure.Timeout
	}
	return e
}

// ECDSA says whether a client's validators can use algorithm 13.
type ECDSA uint8

const (
	// ECDSAUnknown makes no claim, as for a client that does not validate.
	ECDSAUnknown ECDSA = iota
	// ECDSAValidated means that a broken ECDSA signature was refused.
	ECDSAValidated
	// ECDSALacking means that it was accepted, while a broken RSA one was refused.
	ECDSALacking
)

var ecdsaNames = []string{ECDSAUnknown: "unknown", ECDSAValidated: "validates", ECDSALacking: "lacks"}

func (a ECDSA) String() string { return nameOf(ecdsaNames, a) }

// MarshalText implements [encoding.TextMarshaler].
func (a ECDSA) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (a *ECDSA) UnmarshalText(text []byte) error { return parseName(a, "ecdsa", ecdsaNames, text) }

// ECDSA returns what the evidence shows of algorithm 13.
func (e Evidence) ECDSA() ECDSA {
	switch {
	case !e.Validates():
		return ECDSAUnknown
	case e.LacksECDSA:
		return ECDSALacking
	default:
		return ECDSAValidated
	}
}
