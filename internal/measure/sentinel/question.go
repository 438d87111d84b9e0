package sentinel

import (
	"strconv"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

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

// Question is what resolvers are asked: with Current signing the root, have
// they done with Watch what is wanted?
type Question struct {
	Current uint16  `json:"current" yaml:"current"`
	Watch   uint16  `json:"watch"   yaml:"watch"`
	Want    Want    `json:"want"    yaml:"want"`
	Dialect Dialect `json:"dialect" yaml:"dialect"`
}

// Label returns the leftmost label of a test's name. It is empty if the name
// begins with the visit's id.
func (q Question) Label(t measure.Test) string {
	if l, ok := q.sentinel(t.Row()); ok {
		return l.String()
	}
	return t.Row().Label
}

// Test returns the one of [Tests] that a leftmost label, in any case, stands for.
func (q Question) Test(label string) (measure.Test, bool) {
	for _, t := range Tests {
		if q.IsLabel(t, label) {
			return t, true
		}
	}
	return 0, false
}

// IsLabel reports whether a leftmost label, in any case, is that of a test.
func (q Question) IsLabel(t measure.Test, label string) bool {
	want, isSentinel := q.sentinel(t.Row())
	if !isSentinel {
		rest, ok := cutPrefixFold(label, t.Row().Label)
		return ok && rest == ""
	}
	asked, ok := ParseLabel(label)
	return ok && asked == want
}

// Shows tells a visitor what a test is for.
func (q Question) Shows(t measure.Test) string {
	return strings.ReplaceAll(t.Row().Shows, "{watch}", strconv.Itoa(int(q.Watch)))
}

func (q Question) sentinel(row *measure.Row) (Label, bool) {
	l := Label{Dialect: q.Dialect, IsTA: row.Sentinel.IsTA, Tag: q.Watch}
	if row.Sentinel.Key == measure.CurrentKey {
		l.Tag = q.Current
	}
	return l, row.Sentinel.Key != measure.NoKey
}
