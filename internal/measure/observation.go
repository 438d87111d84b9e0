package measure

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
)

// Outcome is what became of one lookup. Its number is stored, so the order is
// fixed.
type Outcome uint8

const (
	// Timeout is the zero value: the name was asked for, and nothing is known.
	Timeout Outcome = iota
	// Resolved means that the name gave an address.
	Resolved
	// Failed means that every resolver tried refused to give one.
	Failed
)

var outcomeNames = []string{Timeout: "timeout", Resolved: "resolved", Failed: "failed"}

// Known reports whether this release has the outcome.
func (o Outcome) Known() bool { return int(o) < len(outcomeNames) }

func (o Outcome) String() string {
	if !o.Known() {
		return fmt.Sprintf("unknown(%d)", uint8(o))
	}
	return outcomeNames[o]
}

// MarshalText implements [encoding.TextMarshaler].
func (o Outcome) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (o *Outcome) UnmarshalText(text []byte) error {
	i := slices.Index(outcomeNames, string(text))
	if i < 0 {
		return fmt.Errorf("%w outcome %.40q: use one of %s", ErrUnknown, text, strings.Join(outcomeNames, ", "))
	}
	*o = Outcome(i)
	return nil
}

// Observation is a test, an attempt and its outcome.
type Observation struct {
	Lookup  Lookup
	Outcome Outcome
}

// Observations is what a client saw during one visit, in order of test and
// attempt. A test that was not asked is absent, which is not a [Timeout]. In
// JSON it is an object with the outcome of each [Lookup].
type Observations []Observation

func (obs Observations) search(l Lookup) (int, bool) {
	return slices.BinarySearchFunc(obs, l, func(o Observation, l Lookup) int { return o.Lookup.compare(l) })
}

// Set adds the outcome of a lookup, or replaces it.
func (obs *Observations) Set(l Lookup, outcome Outcome) {
	if i, found := obs.search(l); found {
		(*obs)[i].Outcome = outcome
	} else {
		*obs = slices.Insert(*obs, i, Observation{l, outcome})
	}
}

// Get returns the outcome of a lookup, and whether it was made at all.
func (obs Observations) Get(l Lookup) (outcome Outcome, asked bool) {
	if i, found := obs.search(l); found {
		return obs[i].Outcome, true
	}
	return Timeout, false
}

// Part names the observations that stand or fall together: those of one suite
// and one attempt. A visit's first report of each part counts.
type Part struct {
	Suite   Suite
	Attempt uint8
}

// Part returns the part that the lookup belongs to.
func (l Lookup) Part() Part { return Part{l.Test.Row().Suite, l.Attempt} }

// Split returns the observations of each [Part], none of them empty.
func (obs Observations) Split() (parts []Observations) {
	if len(obs) > 0 && !slices.ContainsFunc(obs, func(o Observation) bool { return o.Lookup.Part() != obs[0].Lookup.Part() }) {
		return []Observations{obs}
	}
	for _, o := range obs {
		i := slices.IndexFunc(parts, func(part Observations) bool { return part[0].Lookup.Part() == o.Lookup.Part() })
		if i < 0 {
			i, parts = len(parts), append(parts, nil)
		}
		parts[i] = append(parts[i], o)
	}
	return parts
}

// MarshalJSON implements [json.Marshaler].
func (obs Observations) MarshalJSON() ([]byte, error) {
	byLookup := make(map[Lookup]Outcome, len(obs))
	for _, o := range obs {
		byLookup[o.Lookup] = o.Outcome
	}
	return json.Marshal(byLookup)
}

// UnmarshalJSON implements [json.Unmarshaler].
func (obs *Observations) UnmarshalJSON(data []byte) error {
	var byLookup map[Lookup]Outcome
	if err := json.Unmarshal(data, &byLookup); err != nil {
		return err
	}
	*obs = nil
	for l, outcome := range byLookup {
		obs.Set(l, outcome)
	}
	return nil
}
