package sentinel

import (
	"encoding/json"
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// Tests lists the tests that [Decide] reads, the control first. They are the
// catalogue's first rows, so each one's number is its index.
var Tests = [...]measure.Test{measure.Control, measure.Bogus, measure.NotCurrent, measure.IsWatch, measure.NotWatch}

// Decides reports whether t is one of [Tests].
func Decides(t measure.Test) bool { return int(t) < len(Tests) }

// Outcomes holds one outcome for each of [Tests]. In JSON it is an object keyed
// by test name, in which a test that is left out timed out.
type Outcomes [len(Tests)]measure.Outcome

// OutcomesOf picks from a visit's observations those that decide its verdict.
// One that is absent reads as a time-out, as there is no verdict without it.
func OutcomesOf(obs measure.Observations) (o Outcomes) {
	for _, t := range Tests {
		o[t], _ = obs.Get(measure.Lookup{Test: t})
	}
	return o
}

// Observations returns the outcomes as first attempts.
func (o Outcomes) Observations() measure.Observations {
	obs := make(measure.Observations, len(o))
	for i, t := range Tests {
		obs[i] = measure.Observation{Lookup: measure.Lookup{Test: t}, Outcome: o[t]}
	}
	return obs
}

// MarshalJSON implements [json.Marshaler].
func (o Outcomes) MarshalJSON() ([]byte, error) { return json.Marshal(o.Observations()) }

// UnmarshalJSON implements [json.Unmarshaler].
func (o *Outcomes) UnmarshalJSON(data []byte) error {
	var obs measure.Observations
	if err := json.Unmarshal(data, &obs); err != nil {
		return err
	}
	for _, seen := range obs {
		if !Decides(seen.Lookup.Test) || seen.Lookup.Attempt > 0 {
			return fmt.Errorf("%w test %q: use one of %v", measure.ErrUnknown, seen.Lookup, Tests)
		}
	}
	*o = OutcomesOf(obs)
	return nil
}
