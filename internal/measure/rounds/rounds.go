// Package rounds is the method of a visit that runs in rounds: which lookups each
// round makes, which connections count as witnesses, and what all the attempts at
// a test come to. It knows nothing of HTTP, nodes or clocks.
package rounds

import (
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// Count is how many rounds every visit runs, whatever they show. If some
	// verdicts took longer, visitors who leave early would be missing from those.
	Count = measure.Tries
	// Gap is the least time from the end of one round to the start of the next, so
	// that a brief fault cannot reach two of them.
	Gap = time.Second
	// Pace is the least time between the starts of two rounds. It hides the time
	// that a resolver takes to refuse a name.
	Pace = 1500 * time.Millisecond
)

// ForwarderSample is how many of the beacon's visits there are to each one that
// looks for a validating forwarder.
const ForwarderSample = 10

// First returns the lookups of a visit's first round. The one for a forwarder is
// among them, so that its queries have the other rounds' time to reach the store.
func First(id visit.ID) []measure.Lookup {
	if id.SeeksForwarder() {
		return append(measure.Lookups(measure.Readiness), measure.Lookups(measure.Forwarding)...)
	}
	return measure.Lookups(measure.Readiness)
}

// Telltale returns the test that resolves only through a resolver which has not
// done what the campaign wants.
func Telltale(want sentinel.Want) measure.Test {
	if want == sentinel.Dropped {
		return measure.IsWatch
	}
	return measure.NotWatch
}

// Next returns the lookups of a later round, counted from 0, given all that the
// earlier ones showed. It is blocked if no node has had a connection for it.
func Next(id visit.ID, round int, seen measure.Observations, blocked bool) (next []measure.Lookup) {
	// No repeat could give a validator a verdict then, so none may give others one.
	if _, tried := seen.Get(measure.Lookup{Test: measure.Bogus, Attempt: uint8(round - 1)}); blocked || !tried && !resolved(seen, measure.Bogus) {
		return []measure.Lookup{{Test: measure.Control, Attempt: uint8(round)}}
	}
	telltale := Telltale(id.Question().Want)
	validates := !resolved(seen, measure.Bogus)
	telling := validates && !resolved(seen, measure.NotCurrent)
	for test, row := range measure.Tests() {
		// The query log shows which address asked for an attempt that has its own
		// label, so a validator gets one even where the verdict needs none.
		traced := round == 1 && (test == measure.NotWatch && validates || test == telltale && telling)
		thorough := test == telltale && telling && id.Source() == visit.Check
		if row.Suite != measure.Readiness || int(row.Repeats) < round {
			continue
		}
		if test == measure.Control || traced || thorough || !resolved(seen, test) {
			next = append(next, measure.Lookup{Test: test, Attempt: uint8(round)})
		}
		// A person on /check can afford enough attempts to meet a farm's stale member.
		// The later rounds take turns with them.
		for attempt := Count - 1 + round; thorough && attempt <= int(row.Repeats); attempt += Count - 1 {
			next = append(next, measure.Lookup{Test: test, Attempt: uint8(attempt)})
		}
	}
	return next
}

func resolved(seen measure.Observations, test measure.Test) bool {
	return slices.ContainsFunc(seen, func(o measure.Observation) bool { return o.Lookup.Test == test && o.Outcome == measure.Resolved })
}

// Fold returns what all of a visit's attempts come to, for [sentinel.Decide].
//
// One attempt that resolved settles a test. It has failed only if it had all its
// tries, and most were refused rather than slow. The control stands only
// if it resolved in every round after the first. An outage that spoils all of a
// test's tries covers the middle round, and so cannot pass for a refusal.
func Fold(seen measure.Observations) (folded sentinel.Outcomes) {
	var tries, failures [len(folded)]int
	for _, o := range seen {
		if test := o.Lookup.Test; sentinel.Decides(test) {
			tries[test]++
			if o.Outcome == measure.Failed {
				failures[test]++
			}
		}
	}
	for _, test := range sentinel.Tests {
		if resolved(seen, test) {
			folded[test] = measure.Resolved
		} else if tries[test] >= Count && 2*failures[test] > tries[test] {
			folded[test] = measure.Failed
		}
	}
	for round := 1; round < Count; round++ {
		if outcome, _ := seen.Get(measure.Lookup{Test: measure.Control, Attempt: uint8(round)}); outcome != measure.Resolved {
			folded[measure.Control] = outcome
			break
		}
	}
	return folded
}
