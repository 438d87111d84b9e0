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
		if row.Suite != measure.Readiness || int(row.Repeats) < round || test == measure.Bogus && telling && refusedTwice(seen) {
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

// refusedTwice reports whether the bogus name needs no third try, as long as
// not-current fails too. Only a validator refuses that name, so its tries say the same.
func refusedTwice(seen measure.Observations) bool {
	tries, failures := count(seen, measure.Bogus)
	return tries == Count-1 && failures == tries
}

func count(seen measure.Observations, test measure.Test) (tries, failures int) {
	for _, o := range seen {
		if o.Lookup.Test == test {
			tries++
			if o.Outcome == measure.Failed {
				failures++
			}
		}
	}
	return tries, failures
}

// fold returns what a test's attempts come to. One that resolved settles it. It has
// failed only if it had all its tries, and most were refused rather than slow.
func fold(seen measure.Observations, test measure.Test, needed int) measure.Outcome {
	switch tries, failures := count(seen, test); {
	case resolved(seen, test):
		return measure.Resolved
	case tries >= needed && 2*failures > tries:
		return measure.Failed
	default:
		return measure.Timeout
	}
}

// Fold returns what all of a visit's attempts come to, for [sentinel.Decide].
//
// The control stands only if it resolved in every round after the first. An outage
// that spoils all of a test's tries covers the middle round, and so cannot pass for
// a refusal.
func Fold(id visit.ID, seen measure.Observations) sentinel.Evidence {
	e := sentinel.Evidence{Reported: true, RSAPath: id.OnRSAPath()}
	for _, test := range sentinel.Tests {
		e.Outcomes[test] = fold(seen, test, Count)
	}
	if tries, _ := count(seen, measure.NotCurrent); tries >= Count && refusedTwice(seen) {
		e.Outcomes[measure.Bogus] = measure.Failed
	}
	for round := 1; round < Count; round++ {
		if outcome, _ := seen.Get(measure.Lookup{Test: measure.Control, Attempt: uint8(round)}); outcome != measure.Resolved {
			e.Outcomes[measure.Control] = outcome
			break
		}
	}
	if tries, _ := count(seen, measure.RSABogus); tries > 0 || e.RSAPath {
		return e.WithRSA(foldRSA(seen))
	}
	return e
}
