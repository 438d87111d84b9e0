package algotest

import (
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Result is what a test shows of a visitor's resolvers.
type Result uint8

const (
	// Untested means that nothing can be said. It is left out of every rate.
	Untested Result = iota
	// Validates means that the zone's signatures are checked.
	Validates
	// Unsigned means that the zone is treated as unsigned, as RFC 4035 section
	// 5.2 asks of a validator that lacks the algorithm.
	Unsigned
	// Fails means that even the correctly signed name does not resolve.
	Fails
)

var resultNames = []string{Untested: "untested", Validates: "validates", Unsigned: "unsigned", Fails: "fails"}

func (r Result) String() string { return resultNames[r] }

// MarshalText implements [encoding.TextMarshaler].
func (r Result) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (r *Result) UnmarshalText(text []byte) error {
	i := slices.Index(resultNames, string(text))
	if i < 0 {
		return fmt.Errorf("unknown result %.40q: use one of %v", text, resultNames)
	}
	*r = Result(i)
	return nil
}

// Verdict returns what the result would mean for a visit's user if the root were
// like the test's zone. A validator with no result is undetermined and not left
// out, because a firewall that drops TCP shows only as a time-out.
func (r Result) Verdict(e sentinel.Evidence) sentinel.Verdict {
	switch {
	case e.Validates() && r == Untested:
		return sentinel.Undetermined
	case e.Validates() && r == Validates:
		return sentinel.Ready
	case e.Validates():
		return sentinel.NotReady
	case e.NeedsRSA():
		return sentinel.Unaffected
	default:
		return sentinel.Untested
	}
}

// Judge decides a test from the visit's control and the outcomes of its pair.
func Judge(control, valid, bogus measure.Outcome) Result {
	switch {
	case control != measure.Resolved:
		return Untested
	case valid == measure.Resolved && bogus == measure.Failed:
		return Validates
	case valid == measure.Resolved && bogus == measure.Resolved:
		return Unsigned
	case valid == measure.Failed && bogus == measure.Failed:
		return Fails
	default:
		// A time-out, or a bogus name that outdid the valid one: a fetch was lost.
		return Untested
	}
}

// Finding is one visit's result for one test.
type Finding struct {
	Test   Test            `json:"test"`
	Valid  measure.Outcome `json:"valid"`
	Bogus  measure.Outcome `json:"bogus"`
	Result Result          `json:"result"`
}

// Findings judges each test of which a name was tried, in order. The evidence is
// that of the same visit's verdict.
func Findings(obs measure.Observations, e sentinel.Evidence) []Finding {
	var findings []Finding
	control := measure.Timeout
	if e.Reported {
		control = e.Outcomes[measure.Control]
	}
	for _, t := range Tests {
		valid, triedValid := obs.Get(t.Valid().Lookup())
		bogus, triedBogus := obs.Get(t.Bogus().Lookup())
		f := Finding{Test: t, Valid: valid, Bogus: bogus, Result: Judge(control, valid, bogus)}
		switch lacks := e.ECDSA() == sentinel.ECDSALacking; {
		case lacks && t == ECDSAP256:
			// The visit's first names showed this, whether or not the pair was tried.
			f = Finding{Test: t, Valid: measure.Resolved, Bogus: measure.Resolved, Result: Unsigned}
		case !triedValid && !triedBogus:
			continue
		case lacks && t.Algorithm() == dns.ECDSAP256SHA256:
			// It gives up on the zone before it meets what the test is about.
			f.Result = Untested
		case f.Result == Untested && valid != measure.Resolved && slices.Contains(MayNeedTCP, t) && e.Validates() && lacksTCP(obs):
			f.Result = Fails
		}
		findings = append(findings, f)
	}
	return findings
}

// MayNeedTCP lists the tests whose answers pass the usual EDNS buffer.
var MayNeedTCP = []Test{LargeKeys, TCP, MLDSA44}

// lacksTCP reports whether none of those zones was reached, though a small one that
// was asked for after two of them was. One time-out says nothing, but a resolver that
// cannot use TCP often gives no reply at all.
func lacksTCP(obs measure.Observations) bool {
	small, _ := obs.Get(RSA1536.Valid().Lookup())
	return small == measure.Resolved && !slices.ContainsFunc(MayNeedTCP, func(t Test) bool {
		valid, tried := obs.Get(t.Valid().Lookup())
		bogus, _ := obs.Get(t.Bogus().Lookup())
		return !tried || valid == measure.Resolved || bogus == measure.Resolved
	})
}
