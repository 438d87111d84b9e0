package sentinel

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// Class is a resolver behaviour type of RFC 8509 section 3.
type Class string

// The classes. Vind is the draft's Vleg.
const (
	Vnew  Class = "Vnew"
	Vold  Class = "Vold"
	Vind  Class = "Vind"
	NonV  Class = "nonV"
	Other Class = "other"
)

// Classes lists every class.
var Classes = [...]Class{Vnew, Vold, Vind, NonV, Other}

// Verdict is what a roll means for the user of a set of resolvers.
type Verdict string

const (
	// Ready resolvers have done with the watch key what the campaign wants.
	Ready Verdict = "ready"
	// NotReady resolvers have not.
	NotReady Verdict = "not-ready"
	// Unaffected users have a resolver that does not validate.
	Unaffected Verdict = "unaffected"
	// Undetermined users have a validator that does not know the sentinel.
	Undetermined Verdict = "undetermined"
	// Inconsistent outcomes fit no resolver that follows the RFC.
	Inconsistent Verdict = "inconsistent"
	// Untested visits say nothing, and are left out of every rate.
	Untested Verdict = "untested"
	// Broken resolvers validate nothing, yet answer with CD set. Only a client
	// that speaks DNS itself can see that.
	Broken Verdict = "broken"
)

// Verdicts lists every verdict.
var Verdicts = [...]Verdict{Ready, NotReady, Unaffected, Undetermined, Inconsistent, Untested, Broken}

// Reason says why a visit is [Untested], or [Undetermined] despite its answers.
type Reason string

// The reasons.
const (
	NoReport      Reason = "no-report"
	ControlFailed Reason = "control-failed"
	TimedOut      Reason = "timeout"
	// BehindForwarder is the only reason for [Undetermined].
	BehindForwarder Reason = "validating-forwarder"
)

// Evidence is all that is known about one visit.
type Evidence struct {
	Outcomes Outcomes
	// Reported is false when the client never said what it saw.
	Reported bool
	// ControlResolvedWithCD is true when the control, having failed, resolved
	// with the CD bit set.
	ControlResolvedWithCD bool
	// Unsteady is true when a test that was repeated both resolved and failed.
	Unsteady bool
	// Forwarder is what the query log shows of a second validator.
	Forwarder Forwarder
	// RSAPath is true when a validator without ECDSA would have shown itself. Without
	// it, such a validator can read as [Unaffected].
	RSAPath bool
	// LacksECDSA is true when one did. Outcomes are then those of [RSATests].
	LacksECDSA bool
}

// Validates reports whether a broken signature was refused, and a good one was not.
func (e Evidence) Validates() bool {
	return e.Reported && e.Outcomes[measure.Control] == measure.Resolved && e.Outcomes[measure.Bogus] == measure.Failed
}

// Result is the meaning of some [Evidence].
type Result struct {
	Verdict Verdict `json:"verdict"`
	// Class is empty for an untested visit.
	Class Class `json:"class,omitempty"`
	// Mixed marks a set of resolvers that disagree about the watch key.
	Mixed  bool   `json:"mixed"`
	Reason Reason `json:"reason,omitempty"`
}

// Decide is the one place where outcomes become a verdict. It follows RFC 8509
// section 4.3, for a client that tries each of its resolvers until one answers.
//
// A validating forwarder without the sentinel shows its upstream's keys. Bad news
// about those still holds, but good news says nothing of its own trust anchor.
func Decide(e Evidence, want Want) Result {
	o := e.Outcomes
	switch {
	case !e.Reported:
		return Result{Verdict: Untested, Reason: NoReport}
	case o[measure.Control] == measure.Failed && e.ControlResolvedWithCD:
		return Result{Verdict: Broken, Class: Other}
	case o[measure.Control] == measure.Failed:
		return Result{Verdict: Untested, Reason: ControlFailed}
	case e.Unsteady:
		return Result{Verdict: Inconsistent, Class: Other}
	case slices.Contains(o[:], measure.Timeout):
		// Even where the other tests would settle it: keeping only the verdicts
		// that need few answers would bias every rate towards them.
		return Result{Verdict: Untested, Reason: TimedOut}
	}

	r := Result{Class: classify(o)}
	someTrust, someDoNot := o[measure.IsWatch] == measure.Resolved, o[measure.NotWatch] == measure.Resolved
	switch {
	case o[measure.Bogus] == measure.Resolved:
		r.Verdict = Unaffected
	case o[measure.NotCurrent] == measure.Resolved:
		r.Verdict = Undetermined
	case !someTrust && !someDoNot:
		r.Verdict = Inconsistent
	case someTrust == (want == Trusted):
		r.Verdict, r.Mixed = Ready, someTrust && someDoNot
	default:
		r.Verdict, r.Mixed = NotReady, someTrust && someDoNot
	}
	if r.Verdict == Ready && e.Forwarder == ForwarderFound {
		r.Verdict, r.Reason = Undetermined, BehindForwarder
	}
	return r
}

// classify is the table of RFC 8509 section 3.
func classify(o Outcomes) Class {
	switch [...]measure.Outcome{o[measure.IsWatch], o[measure.NotWatch], o[measure.Bogus]} {
	case [...]measure.Outcome{measure.Resolved, measure.Failed, measure.Failed}:
		return Vnew
	case [...]measure.Outcome{measure.Failed, measure.Resolved, measure.Failed}:
		return Vold
	case [...]measure.Outcome{measure.Resolved, measure.Resolved, measure.Failed}:
		return Vind
	case [...]measure.Outcome{measure.Resolved, measure.Resolved, measure.Resolved}:
		return NonV
	default:
		return Other
	}
}
