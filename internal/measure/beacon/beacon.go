// Package beacon plays a visit against the HTTP API, as beacon.js does in a
// browser. The lab, the benchmarks and the end-to-end tests all use it, and each
// passes in its own way to look a name up and to connect.
package beacon

import (
	"context"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Slow is how long a failure may take. A later one may be a lost packet, so it is
// reported as a time-out. It is SLOW in beacon.js.
const Slow = 4500 * time.Millisecond

// Visit is what the server issued.
type Visit struct {
	ID    visit.ID
	Tests []Test
	// Round is empty unless the visit runs in rounds and has one to go.
	Round string
}

// Test is one name to fetch.
type Test struct {
	Lookup measure.Lookup `json:"name"`
	Host   string
	// Retry is true when the same name is fetched a second time.
	Retry bool `json:"-"`
}

// Optional returns a visit with the same id and these groups of optional tests, or
// else all, for a client that decides to run them after the visit was issued.
func (v Visit) Optional(zone string, groups ...string) Visit {
	optional := Visit{ID: v.ID}
	for _, l := range measure.Lookups(measure.Optional, groups...) {
		optional.Tests = append(optional.Tests, Test{Lookup: l, Host: v.ID.HostOf(l, zone)})
	}
	return optional
}

// Answer is what a client's resolvers made of a name.
type Answer struct {
	Found bool
	// Waited is how long they took, on the caller's clock.
	Waited time.Duration
}

// Client is one visitor. It calls its functions one at a time, in the order of the
// tests, so that a seed can reproduce a visit. An error from one ends the visit.
type Client struct {
	API API
	// Prefetch, if set, is given a round's tests before the first is looked up, so
	// that their queries can be sent together.
	Prefetch func(context.Context, []Test) error
	LookUp   func(context.Context, Test) (Answer, error)
	// Connect reaches a name that was found, which makes the server its witness.
	// It returns what the page sees, and on HTTPS that is never
	// [measure.Resolved]. Without Connect, the client reports its lookups.
	Connect func(context.Context, Test) (measure.Outcome, error)
	// Pause, if set, is called between rounds, where a browser waits. Nothing else
	// takes any time.
	Pause func(context.Context) error
}

// Play runs the tests that give the verdict, and then any optional ones, so that
// the verdict never waits for those. It returns nil once the server has taken the
// last report.
func (c Client) Play(ctx context.Context, v Visit) error {
	isOptional := func(test Test) bool { return test.Lookup.Part().Suite == measure.Optional }
	optional := slices.DeleteFunc(slices.Clone(v.Tests), func(test Test) bool { return !isOptional(test) })
	v.Tests = slices.DeleteFunc(slices.Clone(v.Tests), isOptional)
	for v.Round != "" {
		seen, err := c.observe(ctx, v.Tests, false)
		if err == nil {
			v, err = c.API.EndRound(ctx, v, seen)
		}
		if err == nil && v.Round != "" && c.Pause != nil {
			err = c.Pause(ctx)
		}
		if err != nil {
			return err
		}
	}
	// After rounds, only the optional tests are left.
	for _, tests := range [][]Test{v.Tests, optional} {
		if len(tests) == 0 {
			continue
		}
		seen, err := c.observe(ctx, tests, true)
		if err == nil {
			err = c.API.Report(ctx, v.ID, seen)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// observe looks up each name. Where there are no rounds to repeat a failure, retry
// lets it fetch some twice.
func (c Client) observe(ctx context.Context, round []Test, retry bool) (measure.Observations, error) {
	if c.Prefetch != nil {
		if err := c.Prefetch(ctx, round); err != nil {
			return nil, err
		}
	}
	seen := make(measure.Observations, 0, len(round))
	for _, test := range round {
		outcome, err := c.fetch(ctx, test)
		if err == nil && outcome != measure.Resolved && retry && mustFailTwice(test.Lookup.Test) {
			test.Retry = true
			var again measure.Outcome
			if again, err = c.fetch(ctx, test); again != measure.Failed {
				outcome = again
			}
		}
		if err != nil {
			return nil, err
		}
		seen.Set(test.Lookup, outcome)
	}
	return seen, nil
}

// mustFailTwice picks the tests for which one lost connection would change the result.
func mustFailTwice(t measure.Test) bool {
	row := t.Row()
	return t == measure.NotCurrent || row.Child != "" && row.Branch == measure.ValidBranch
}

func (c Client) fetch(ctx context.Context, test Test) (measure.Outcome, error) {
	answer, err := c.LookUp(ctx, test)
	outcome := measure.Failed
	if err == nil && answer.Found {
		outcome = measure.Resolved
		if c.Connect != nil {
			outcome, err = c.Connect(ctx, test)
		}
	}
	if outcome == measure.Failed && answer.Waited > Slow {
		outcome = measure.Timeout
	}
	return outcome, err
}
