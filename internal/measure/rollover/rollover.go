// Package rollover describes a root's KSK rollovers as dated events, and works out
// what the root looks like after each.
package rollover

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"
)

// Step is one kind of event in a key's life. The steps are in their usual order.
type Step uint8

// The steps.
const (
	Publish Step = iota
	Sign
	StopSigning
	Revoke
	Remove
)

var stepNames = [...]string{Publish: "publish", Sign: "sign", StopSigning: "stop-signing", Revoke: "revoke", Remove: "remove"}

func (s Step) String() string { return stepNames[s] }

// MarshalText implements [encoding.TextMarshaler].
func (s Step) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Step) UnmarshalText(text []byte) error {
	i := slices.Index(stepNames[:], string(text))
	if i < 0 {
		return fmt.Errorf("unknown step %.40q: use one of %v", text, stepNames)
	}
	*s = Step(i)
	return nil
}

// Dates holds the day of each of a key's steps. A zero day has not been announced.
type Dates [len(stepNames)]time.Time

// MarshalJSON writes an object with the steps that have a date.
func (d Dates) MarshalJSON() ([]byte, error) {
	named := map[string]time.Time{}
	for step, date := range d {
		if !date.IsZero() {
			named[stepNames[step]] = date
		}
	}
	return json.Marshal(named)
}

// UnmarshalJSON passes over a step that only a later release knows.
func (d *Dates) UnmarshalJSON(data []byte) error {
	var named map[string]time.Time
	err := json.Unmarshal(data, &named)
	for step, name := range stepNames {
		d[step] = named[name].UTC()
	}
	return err
}

// Key is a KSK.
type Key struct {
	Name string `json:"name,omitempty"`
	// Tag is 0 for a key that is planned, but not yet made.
	Tag       uint16 `json:"tag,omitempty"`
	Algorithm uint8  `json:"algorithm"`
	// Digest is that of its SHA-256 DS record in upper case, or empty if it is not known.
	Digest string `json:"digest,omitempty"`
	Dates  Dates  `json:"dates"`
}

func (k Key) String() string {
	switch {
	case k.Tag == 0:
		return k.Name
	case k.Name == "":
		return fmt.Sprintf("key %d", k.Tag)
	}
	return fmt.Sprintf("key %d (%s)", k.Tag, k.Name)
}

// Plan lists a root's KSKs, each before the one that replaces it.
type Plan []Key

// Find returns the key that has a tag.
func (p Plan) Find(tag uint16) (Key, bool) {
	i := slices.IndexFunc(p, func(k Key) bool { return k.Tag == tag && tag != 0 })
	if i < 0 {
		return Key{}, false
	}
	return p[i], true
}

// Event is one step of one key.
type Event struct {
	Step Step
	Key  Key
	// Date is zero until it is announced.
	Date time.Time
	// After is the root once this event has happened, with all others of its day.
	After Root
}

// Events returns every event in order. Those without a date come last, in their usual
// order: a key is published and signs, and then the key before it retires.
func (p Plan) Events() (events []Event) {
	for i, k := range p {
		events = append(events, Event{Step: Publish, Key: k, Date: k.Dates[Publish]}, Event{Step: Sign, Key: k, Date: k.Dates[Sign]})
		if i > 0 {
			for _, step := range []Step{StopSigning, Revoke, Remove} {
				events = append(events, Event{Step: step, Key: p[i-1], Date: p[i-1].Dates[step]})
			}
		}
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.rank(), b.rank()) })
	var root Root
	for i, e := range events {
		root = root.after(e)
		for j := i; j == i || j >= 0 && !e.Date.IsZero() && events[j].Date.Equal(e.Date); j-- {
			events[j].After = root
		}
	}
	return events
}

// Follows reports whether an event comes after another in their usual order.
func (p Plan) Follows(e, other Event) bool {
	place := func(e Event) int {
		i := slices.Index(p, e.Key)
		if e.Step >= StopSigning {
			i++ // A key retires in the rollover to the next.
		}
		return i*len(stepNames) + int(e.Step)
	}
	return place(e) > place(other)
}

func (e Event) rank() int64 {
	if e.Date.IsZero() {
		return math.MaxInt64
	}
	return e.Date.Unix()
}

// Coming returns the root as it is at a time, and the events that are still ahead.
func (p Plan) Coming(at time.Time) (now Root, coming []Event) {
	events := p.Events()
	for i, e := range slices.Backward(events) {
		if !e.Date.IsZero() && !e.Date.After(at) {
			return e.After, events[i+1:]
		}
	}
	return Root{}, events
}
