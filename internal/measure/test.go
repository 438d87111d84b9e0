package measure

import (
	"errors"
	"fmt"
	"iter"
	"slices"
)

// Test is the number of a [Row] in the catalogue.
type Test uint8

// Row describes one test. Its host name is "[label.]<id>.<branch>[.child].<zone>".
type Row struct {
	// Name is what the API and the pages call the test.
	Name  string
	Suite Suite
	// Group names the optional tests that a client asks for together.
	Group string

	// Label is the one or two leftmost labels, unless Sentinel makes them. With
	// neither, the name begins with the visit's id.
	Label    string
	Sentinel Sentinel
	// Branch is [ValidBranch], [BogusBranch] or [ForwarderBranch].
	Branch string
	// Child is the label of the child zone that holds the name, if one does.
	Child string
	// Repeats is how many attempts may follow the first, each under a name of its own.
	Repeats uint8
	// Mark is a letter that gives each repeat a label that no other test shares, at
	// the cost of a signature. The query log then shows who resolved that attempt.
	Mark string

	// Shows tells a visitor what the test is for. "{watch}" stands for the tag of
	// the campaign's watch key.
	Shows string
}

// The labels directly under a zone that hold every visit's names.
const (
	// ValidBranch holds the names that are signed correctly.
	ValidBranch = "v"
	// BogusBranch holds the names whose address signatures are broken.
	BogusBranch = "x"
	// ForwarderBranch holds each visit's alias and child zones for [Forwarder].
	ForwarderBranch = "f"
	// EgressBranch holds names whose address is that of the resolver that asks.
	EgressBranch = "egress." + ForwarderBranch
)

// Suite is a set of tests that a client reports together. Its number is stored.
type Suite uint8

const (
	// Readiness tests are run by every visit, and decide its verdict.
	Readiness Suite = iota
	// Optional tests are run on request. They have a report of their own, so that
	// the verdict never waits for them.
	Optional
	// Forwarding is the test that some visits add to their first round. What it
	// shows is in the query log, and its own outcome changes no verdict.
	Forwarding
	// RSA tests are added to a visit whose bogus name resolved. They decide its
	// verdict if their own bogus name is refused.
	RSA
)

// Sentinel says which RFC 8509 label a test's name begins with. Its zero value
// stands for none.
type Sentinel struct {
	Key Key
	// IsTA is true for "is-ta" and false for "not-ta".
	IsTA bool
}

// Key picks one of the two key tags in a campaign's question.
type Key uint8

// The keys.
const (
	NoKey Key = iota
	CurrentKey
	WatchKey
)

// ErrUnknown marks a test or an outcome that this release lacks. A later one
// may have added it.
var ErrUnknown = errors.New("unknown")

// Tests returns every test with its row, in order. The rows must not be changed.
func Tests() iter.Seq2[Test, *Row] {
	return func(yield func(Test, *Row) bool) {
		for i := range catalogue {
			if !yield(Test(i), &catalogue[i]) {
				return
			}
		}
	}
}

// Find returns the test that has a name.
func Find(name string) (Test, bool) {
	i := slices.IndexFunc(catalogue, func(r Row) bool { return r.Name == name })
	return Test(max(i, 0)), i >= 0
}

// Groups returns the names of the groups of optional tests, in order.
func Groups() (groups []string) {
	for _, row := range Tests() {
		if row.Suite == Optional && !slices.Contains(groups, row.Group) {
			groups = append(groups, row.Group)
		}
	}
	return groups
}

// Add puts a row at the end of the catalogue. It lets a Go test try a row that
// no release has, and must be called before anything reads the catalogue.
func Add(row Row) Test {
	catalogue = append(catalogue, row)
	return Test(len(catalogue) - 1)
}

// Known reports whether the catalogue has the test.
func (t Test) Known() bool { return int(t) < len(catalogue) }

// Row returns the row of a test that is [Test.Known]. It must not be changed.
func (t Test) Row() *Row { return &catalogue[t] }

func (t Test) String() string {
	if !t.Known() {
		return fmt.Sprintf("unknown(%d)", uint8(t))
	}
	return t.Row().Name
}

// MarshalText implements [encoding.TextMarshaler].
func (t Test) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Test) UnmarshalText(text []byte) error {
	found, ok := Find(string(text))
	if !ok {
		return fmt.Errorf("%w test %.40q: use a name that the visit was given, such as %s", ErrUnknown, text, Control)
	}
	*t = found
	return nil
}
