// Package pairs runs the optional tests, each a valid and a bogus name in a child
// of the test zone, for a client that can repeat a lookup under a new label.
package pairs

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"sync"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
)

// Answer is what became of one lookup.
type Answer uint8

const (
	// Silent means that no reply came in time.
	Silent Answer = iota
	// Resolved means that the name gave the zone's address.
	Resolved
	// Failed means SERVFAIL.
	Failed
	// Spoilt is any other reply, such as that for a child which the zone lacks.
	Spoilt
)

// Runner tests one resolver, whose control has resolved.
type Runner struct {
	Zone string
	// Repeats is how often a name is asked if nothing goes wrong.
	Repeats int
	// Ask makes one lookup, of a name with its final dot. It is called concurrently.
	Ask func(ctx context.Context, test, host string) Answer
	// First, if set, gives the host of a name's first attempt.
	First func(algotest.Name) string
	// Label, if set, gives the new label for each other attempt at a name.
	Label func(name string) string
}

// Result is one test's finding.
type Result struct {
	algotest.Finding

	// Hung is true if the valid name failed by never being answered.
	Hung bool
	// Unsteady is true if it both resolved and failed too often for a lost packet.
	Unsteady bool
}

// bulky tests have answers that may need TCP, and so may hang.
var bulky = []algotest.Test{algotest.LargeKeys, algotest.TCP, algotest.MLDSA44}

// besideFailure gives a bogus name's outcome once the valid one has failed. Silence
// can then be taken for a failure, since the pair can no longer pass.
var besideFailure = [...]measure.Outcome{Silent: measure.Failed, Resolved: measure.Resolved, Failed: measure.Failed, Spoilt: measure.Timeout}

// Run returns a result for each test, in order. The bulky tests go last and together,
// so that a resolver that hangs on them loses no other test and little time.
func (r Runner) Run(ctx context.Context, tests []algotest.Test) []Result {
	results := make([]Result, len(tests))
	alive := true
	for i, t := range tests {
		if results[i].Test = t; alive && !slices.Contains(bulky, t) {
			results[i], alive = r.test(ctx, t)
		}
	}
	var wg sync.WaitGroup
	for i, t := range tests {
		if alive && slices.Contains(bulky, t) {
			wg.Go(func() { results[i], _ = r.test(ctx, t) })
		}
	}
	wg.Wait()
	return results
}

// test counts a failure only if the resolver's controls work straight afterwards.
func (r Runner) test(ctx context.Context, t algotest.Test) (result Result, alive bool) {
	result.Test = t
	switch seen := r.repeatValid(ctx, t.Valid()); {
	case seen.passes:
		result.Valid, result.Bogus = measure.Resolved, r.repeatBogus(ctx, t.Bogus())
	case seen.count[Resolved] > 0:
		result.Unsteady = seen.count[Failed]+seen.count[Silent] > 1
	case seen.count[Spoilt] > 0:
	case !r.works(ctx, measure.Control.String(), "control.", r.Zone):
		return result, false
	case t.Option() == "" && !r.works(ctx, algotest.RSASHA256.Valid().String(), "", algotest.RSASHA256.String()+"."+r.Zone):
		// A plain RSA child fails too, so what this one imitates is not the cause.
	default:
		result.Valid, result.Hung = measure.Failed, seen.count[Failed] == 0
		result.Bogus = besideFailure[r.ask(ctx, t.Bogus(), 0)]
	}
	result.Result = algotest.Judge(measure.Resolved, result.Valid, result.Bogus)
	return result, true
}

type attempts struct {
	count  [Spoilt + 1]int
	passes bool
}

// repeatValid forgives one SERVFAIL, and the silence of a resolver that is still
// falling back to TCP, if enough attempts in a row then resolve.
func (r Runner) repeatValid(ctx context.Context, name algotest.Name) (seen attempts) {
	enough, run, tries := r.Repeats, 0, max(r.Repeats, measure.Tries)
	for attempt := range 2 * tries {
		answer := r.ask(ctx, name, attempt)
		seen.count[answer]++
		if run++; answer != Resolved {
			enough, run = tries, 0
		}
		seen.passes = run == enough && seen.count[Failed] <= 1
		if run == enough || answer == Spoilt || seen.count[Resolved] == 0 && attempt+1 == tries {
			break
		}
	}
	return seen
}

// repeatBogus never takes silence for a refusal, since that would read as a pass.
func (r Runner) repeatBogus(ctx context.Context, name algotest.Name) measure.Outcome {
	var count [Spoilt + 1]int
	for attempt := 0; count[Failed] < r.Repeats && count[Silent] < measure.Tries; attempt++ {
		switch answer := r.ask(ctx, name, attempt); answer {
		case Resolved:
			return measure.Resolved
		case Spoilt:
			return measure.Timeout
		default:
			count[answer]++
		}
	}
	if count[Failed] == 0 {
		return measure.Timeout
	}
	return measure.Failed
}

func (r Runner) ask(ctx context.Context, name algotest.Name, attempt int) Answer {
	if attempt == 0 && r.First != nil {
		return r.Ask(ctx, name.String(), r.First(name)+".")
	}
	row := name.Lookup().Test.Row()
	label := newLabel()
	if r.Label != nil {
		label = r.Label(name.String())
	}
	return r.Ask(ctx, name.String(), label+"."+row.Branch+"."+row.Child+"."+r.Zone+".")
}

// works asks twice, so that one lost packet hides no fault.
func (r Runner) works(ctx context.Context, test, leftmost, zone string) bool {
	for range 2 {
		if r.Ask(ctx, test, leftmost+newLabel()+"."+measure.ValidBranch+"."+zone+".") == Resolved {
			return true
		}
	}
	return false
}

func newLabel() string { return strings.ToLower(rand.Text()[:16]) }
