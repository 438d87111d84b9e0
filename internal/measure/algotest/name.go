package algotest

import (
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Name is one half of a test's pair, and stands for a row of the catalogue.
// Release 0.1's events hold its number.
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

// String returns what the catalogue calls the name, such as "alg15-bogus".
func (n Name) String() string {
	if n.IsBogus() {
		return n.Test().String() + "-bogus"
	}
	return n.Test().String() + "-valid"
}

var rows = func() (rows [Names]measure.Test) {
	for n := range Name(Names) {
		var ok bool
		if rows[n], ok = measure.Find(n.String()); !ok {
			panic("algotest: the catalogue has no test " + n.String())
		}
	}
	return rows
}()

// Lookup returns the first attempt at the name's row in the catalogue.
func (n Name) Lookup() measure.Lookup { return measure.Lookup{Test: rows[n]} }

// Host returns "<id>.<branch>.<test>.<zone>", without a final dot.
func (n Name) Host(id visit.ID, zone string) string { return id.HostOf(n.Lookup(), zone) }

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
