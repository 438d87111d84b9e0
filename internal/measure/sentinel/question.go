package sentinel

import "strings"

// Want is what a campaign hopes resolvers have done with its watch key.
type Want uint8

const (
	// Trusted is for an incoming key.
	Trusted Want = iota
	// Dropped is for a retiring key.
	Dropped
)

var wantNames = []string{Trusted: "trusted", Dropped: "dropped"}

func (w Want) String() string { return nameOf(wantNames, w) }

// MarshalText implements [encoding.TextMarshaler].
func (w Want) MarshalText() ([]byte, error) { return []byte(w.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (w *Want) UnmarshalText(text []byte) error { return parseName(w, "want", wantNames, text) }

// Test is one of the five names that a client tries to resolve. Its number is
// stored, so the order is fixed.
type Test uint8

// The tests of RFC 8509 sections 3 and 4, with a control added.
const (
	Control Test = iota
	Bogus
	NotCurrent
	IsWatch
	NotWatch
)

// Tests lists every test, the control first.
var Tests = [...]Test{Control, Bogus, NotCurrent, IsWatch, NotWatch}

var testNames = []string{"control", "bogus", "not-current", "is-watch", "not-watch"}

func (t Test) String() string { return nameOf(testNames, t) }

// MarshalText implements [encoding.TextMarshaler].
func (t Test) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Test) UnmarshalText(text []byte) error { return parseName(t, "test", testNames, text) }

// Question is what resolvers are asked: with Current signing the root, have
// they done with Watch what is wanted?
type Question struct {
	Current uint16  `json:"current" yaml:"current"`
	Watch   uint16  `json:"watch"   yaml:"watch"`
	Want    Want    `json:"want"    yaml:"want"`
	Dialect Dialect `json:"dialect" yaml:"dialect"`
}

// Label returns the leftmost label of a test's name.
func (q Question) Label(t Test) string {
	if l, ok := q.sentinel(t); ok {
		return l.String()
	}
	return t.String()
}

// Test returns the test that a leftmost label, in any case, stands for.
func (q Question) Test(label string) (Test, bool) {
	asked, isSentinel := ParseLabel(label)
	for _, t := range Tests {
		if l, ok := q.sentinel(t); ok && isSentinel && l == asked {
			return t, true
		} else if name := t.String(); !ok && len(label) == len(name) && strings.EqualFold(label, name) {
			return t, true
		}
	}
	return 0, false
}

func (q Question) sentinel(t Test) (Label, bool) {
	switch t {
	case NotCurrent:
		return Label{Dialect: q.Dialect, Tag: q.Current}, true
	case IsWatch:
		return Label{Dialect: q.Dialect, IsTA: true, Tag: q.Watch}, true
	case NotWatch:
		return Label{Dialect: q.Dialect, Tag: q.Watch}, true
	default:
		return Label{}, false
	}
}
