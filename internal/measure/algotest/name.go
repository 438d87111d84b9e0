package algotest

import (
	"fmt"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Name is one half of a test's pair. Its number is stored.
type Name uint8

// Names is how many names there are. They are numbered from 0.
const Names = 2 * len(Tests)

// Valid returns the test's name that is signed correctly.
func (t Test) Valid() Name { return Name(2 * t) }

// Bogus returns the test's name whose address signatures are broken.
func (t Test) Bogus() Name { return Name(2*t + 1) }

// Pair returns the valid name and the bogus one.
func (t Test) Pair() [2]Name { return [2]Name{t.Valid(), t.Bogus()} }

// Test returns the test that the name belongs to.
func (n Name) Test() Test { return Test(n / 2) }

// IsBogus reports whether a validator must refuse the name.
func (n Name) IsBogus() bool { return n%2 == 1 }

// String returns what the API calls the name, such as "alg15-bogus".
func (n Name) String() string {
	if n.IsBogus() {
		return n.Test().String() + "-bogus"
	}
	return n.Test().String() + "-valid"
}

// MarshalText implements [encoding.TextMarshaler].
func (n Name) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (n *Name) UnmarshalText(text []byte) error {
	for known := range Name(Names) {
		if known.String() == string(text) {
			*n = known
			return nil
		}
	}
	return fmt.Errorf("unknown algorithm test name %.40q: use a name that the visit was given, such as %s", text, Ed25519.Valid())
}

// Host returns "<id>.<branch>.<test>.<zone>", without a final dot.
func (n Name) Host(id visit.ID, zone string) string {
	branch := visit.ValidBranch
	if n.IsBogus() {
		branch = visit.BogusBranch
	}
	return id.String() + "." + branch + "." + n.Test().String() + "." + strings.TrimSuffix(zone, ".")
}

// ParseHost is the inverse of [Name.Host], in any case and with or without a
// final dot. It does not check the id's MAC.
func ParseHost(host, zone string) (visit.ID, Name, bool) {
	label, rest, _ := strings.Cut(strings.ToLower(strings.TrimSuffix(host, ".")), ".")
	branch, rest, _ := strings.Cut(rest, ".")
	child, rest, _ := strings.Cut(rest, ".")
	t, ok := Find(child)
	if !ok || branch != visit.ValidBranch && branch != visit.BogusBranch || !strings.EqualFold(rest, strings.TrimSuffix(zone, ".")) {
		return visit.ID{}, 0, false
	}
	id, err := visit.ParseID(label)
	if err != nil {
		return visit.ID{}, 0, false
	}
	if branch == visit.BogusBranch {
		return id, t.Bogus(), true
	}
	return id, t.Valid(), true
}
