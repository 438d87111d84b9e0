package check

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// tally counts what became of one test's repeats. Only SERVFAIL is a failure: a
// refusal or a rewritten answer is spoilt, and says nothing of any key.
type tally struct{ resolved, failed, silent, spoilt int }

func (t *tally) add(status string) {
	switch status {
	case resolved:
		t.resolved++
	case servfail:
		t.failed++
	case timeout, unreachable:
		t.silent++
	default:
		t.spoilt++
	}
}

func (t tally) inconsistent() bool { return t.resolved > 0 && t.failed > 0 }

// fails is false if any answer was spoilt: the member of a farm that gave it may
// be the one that would not have failed.
func (t tally) fails() bool { return t.failed > 0 && t.spoilt == 0 }

type tallies [len(sentinel.Tests)]tally

func (ts tallies) evidence() sentinel.Evidence {
	e := sentinel.Evidence{Reported: true}
	for _, test := range sentinel.Tests {
		switch t := ts[test]; {
		case t.resolved > 0:
			e.Outcomes[test] = measure.Resolved
		case t.fails(), test == measure.Control && t.spoilt > 0:
			e.Outcomes[test] = measure.Failed
		}
		e.Unsteady = e.Unsteady || ts[test].inconsistent()
	}
	return e
}

// asStub returns what a stub would see that goes on to its next resolver after a
// failure, a refusal or silence (RFC 8509 section 4.2).
func asStub(examiners []*examiner) sentinel.Evidence {
	var working []*examiner
	var set tallies
	var withCD bool
	for _, e := range examiners {
		control := e.tallies[measure.Control]
		if control.resolved > 0 {
			working = append(working, e)
			continue
		}
		set[measure.Control].failed += control.failed + control.spoilt
		withCD = withCD || e.evidence().ControlResolvedWithCD
		if len(working) == 0 && e.first(measure.Control, rewritten) != nil {
			break // the stub takes that for an answer, and asks no further
		}
	}
	if len(working) > 0 {
		for _, t := range sentinel.Tests {
			set[t] = firstToResolve(working, t)
		}
	}
	evidence := set.evidence()
	evidence.Reported, evidence.ControlResolvedWithCD = len(examiners) > 0, withCD && len(working) == 0
	// One member that does not validate at all makes the set unaffected.
	open := evidence.Outcomes[measure.Bogus] == measure.Resolved
	evidence.RSAPath = len(working) > 0 && !slices.ContainsFunc(working, func(e *examiner) bool { return !e.rsaPath })
	for _, e := range working {
		evidence.RSAPath = evidence.RSAPath || open && e.rsaPath && e.tallies[measure.Bogus].resolved > 0
		evidence.Forwarder = max(evidence.Forwarder, e.forwarder)
		evidence.LacksECDSA = evidence.LacksECDSA || !open && e.lacksECDSA
	}
	return evidence
}

// firstToResolve returns the tally of the resolver that settles a test. The test
// has failed only if it failed at them all.
func firstToResolve(working []*examiner, test measure.Test) tally {
	settled := tally{failed: 1}
	for _, e := range working {
		switch t := e.tallies[test]; {
		case t.inconsistent():
			settled = t
		case t.resolved > 0:
			return t
		case !t.fails() && !settled.inconsistent():
			settled = tally{}
		}
	}
	return settled
}
