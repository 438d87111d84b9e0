package certify

import (
	"fmt"
	"net/netip"
	"slices"
)

// Result is what became of one check.
type Result string

// The results. Evidence for a later one overrules that for an earlier.
const (
	Unseen Result = "unseen"
	Pass   Result = "pass"
	Fail   Result = "fail"
)

var precedence = []Result{Unseen, Pass, Fail}

// Check is one behaviour that an RFC asks for.
type Check struct {
	Name      string `json:"name"`
	Reference string `json:"reference"`
	Behaviour string `json:"behaviour"`
	Result    Result `json:"result"`
	// Detail says why the result is not Pass.
	Detail string `json:"detail,omitempty"`
	// ExpectedToFail is true if the check was said to be one that does not pass.
	ExpectedToFail bool `json:"expected_to_fail,omitempty"`
	// Blocking is true if this result keeps the resolver from passing.
	Blocking bool `json:"blocking,omitempty"`
}

// Report is how one resolver did. Package lab exports it, and so [Check] too:
// neither may lose or change a field.
type Report struct {
	Address netip.AddrPort `json:"address"`
	// Passed is true if no check is blocking. By default, those that fail are.
	Passed   bool    `json:"passed"`
	Sentinel bool    `json:"sentinel"`
	Checks   []Check `json:"checks"`
}

// behaviour is a position in behaviours.
type behaviour int

const (
	validates behaviour = iota
	refreshes
	unvalidatedKey
	addHoldDown
	keyAccepted
	holdDownReset
	missingKey
	unsignedRevocation
	revokedKey
	largeKeys
	doubleSigning
	newAlgorithm
	survivesRoll
	isTA
	notTA
	sentinelAAAA
	sentinelCD
	otherTypes
	padding
	leftmostLabel
	anyCase
	sentinelPending
	sentinelAccepted
	sentinelRevoked
)

var behaviours = [...]struct{ name, reference, text string }{
	validates:          {"validates", "RFC 4035 5.5", "answers a good name and refuses a bogus one"},
	refreshes:          {"active-refresh", "RFC 5011 2.3", "refreshes the root's keys without being queried"},
	unvalidatedKey:     {"unvalidated-key", "RFC 5011 2.2", "does not trust a key in a set that only that key signs"},
	addHoldDown:        {"add-hold-down", "RFC 5011 2.4.1", "does not trust a new key during the hold-down"},
	keyAccepted:        {"key-accepted", "RFC 5011 2.2", "trusts a new key after the hold-down"},
	holdDownReset:      {"hold-down-reset", "RFC 5011 2.2", "restarts the hold-down when a pending key disappears"},
	missingKey:         {"missing-key", "RFC 5011 4.2", "still trusts a key that is missing but not revoked"},
	unsignedRevocation: {"unsigned-revocation", "RFC 5011 2.1", "ignores a revocation that the key did not sign"},
	revokedKey:         {"revoked-key", "RFC 5011 2.1", "refuses what a revoked key signs"},
	largeKeys:          {"large-keys", "RFC 7766 5", "fetches a DNSKEY answer of 1,425 bytes"},
	doubleSigning:      {"double-signing", "RFC 6840 5.11", "validates a root that RSA and ECDSA both sign"},
	newAlgorithm:       {"new-algorithm", "RFC 8624 3.1", "validates a root that only ECDSA signs"},
	survivesRoll:       {"survives-roll", "RFC 5011 6.3", "validates once the old key is gone"},
	isTA:               {"is-ta", "RFC 8509 2.2", "answers is-ta only for a trusted key"},
	notTA:              {"not-ta", "RFC 8509 2.2", "answers not-ta only for an untrusted key"},
	sentinelAAAA:       {"sentinel-aaaa", "RFC 8509 2.1", "treats AAAA like A"},
	sentinelCD:         {"sentinel-cd", "RFC 8509 2.1", "leaves queries with CD alone"},
	otherTypes:         {"sentinel-other-types", "RFC 8509 2.1", "leaves other types alone"},
	padding:            {"sentinel-padding", "RFC 8509 2.1", "leaves tags that are not five digits alone"},
	leftmostLabel:      {"sentinel-leftmost", "RFC 8509 2.1", "looks only at the leftmost label"},
	anyCase:            {"sentinel-case", "RFC 4343 3", "reads the label in any case"},
	sentinelPending:    {"sentinel-pending", "RFC 8509 2.2", "shows a pending key as untrusted"},
	sentinelAccepted:   {"sentinel-accepted", "RFC 8509 2.2", "shows an accepted key as trusted"},
	sentinelRevoked:    {"sentinel-revoked", "RFC 8509 2.2", "shows a revoked key as untrusted, by either tag"},
}

// record adds evidence about a behaviour.
func (s *subject) record(b behaviour, result Result, format string, args ...any) {
	c := &s.checks[b]
	if slices.Index(precedence, result) > slices.Index(precedence, c.Result) {
		c.Result, c.Detail = result, fmt.Sprintf(format, args...)
	}
}

// expect records a pass, or else a failure with this detail.
func (s *subject) expect(b behaviour, ok bool, format string, args ...any) {
	if ok {
		s.record(b, Pass, "")
	} else {
		s.record(b, Fail, format, args...)
	}
}

func (s *subject) report(checked []behaviour) Report {
	r := Report{Address: s.address, Passed: true, Sentinel: s.sentinel}
	for _, i := range checked {
		c := s.checks[i]
		c.Name, c.Reference, c.Behaviour = behaviours[i].name, behaviours[i].reference, behaviours[i].text
		if c.Result == "" {
			c.Result, c.Detail = Unseen, s.whyUnseen(i)
		}
		r.Passed = r.Passed && c.Result != Fail
		r.Checks = append(r.Checks, c)
	}
	return r
}

func (s *subject) whyUnseen(b behaviour) string {
	switch {
	case b >= isTA && !s.sentinel && s.checks[validates].Result == Pass:
		return "it has no sentinel"
	case b > notTA && s.sentinel && !s.sentinelWorks():
		return "is-ta and not-ta must pass first"
	case s.dropReason != "":
		return s.dropReason
	default:
		return "no clear answer came in time"
	}
}
