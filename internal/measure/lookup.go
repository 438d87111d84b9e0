package measure

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Lookup is one attempt at a test, and so one host name.
type Lookup struct {
	Test Test
	// Attempt counts from 0 to the row's Repeats.
	Attempt uint8
}

// Lookups returns what a client is given of a suite at the start, in order: every
// attempt at an optional test, and the first at any other, whose repeats depend on
// its outcome. If groups are named, it leaves out the rest.
func Lookups(suite Suite, groups ...string) (all []Lookup) {
	for test, row := range Tests() {
		if row.Suite != suite || len(groups) > 0 && !slices.Contains(groups, row.Group) {
			continue
		}
		for attempt := range int(row.Repeats) + 1 {
			if attempt == 0 || suite == Optional {
				all = append(all, Lookup{test, uint8(attempt)})
			}
		}
	}
	return all
}

// String returns the test's name, followed by ".1" for the first repeat, and so on.
func (l Lookup) String() string {
	if l.Attempt == 0 {
		return l.Test.String()
	}
	return l.Test.String() + "." + strconv.Itoa(int(l.Attempt))
}

// MarshalText implements [encoding.TextMarshaler].
func (l Lookup) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler]. It refuses an attempt
// that the catalogue lacks, which bounds what one visit can have stored.
func (l *Lookup) UnmarshalText(text []byte) error {
	name, number, repeated := strings.Cut(string(text), ".")
	var read Lookup
	if err := read.Test.UnmarshalText([]byte(name)); err != nil {
		return err
	}
	if repeated {
		var ok bool
		if read.Attempt, ok = ParseRepeat(number); !ok || read.Attempt > read.Test.Row().Repeats {
			return fmt.Errorf("%w attempt %.40q: use a name that the visit was given", ErrUnknown, text)
		}
	}
	*l = read
	return nil
}

// ParseRepeat reads the number of an attempt after the first. Each has one
// spelling only, so that no client can make up new names for it.
func ParseRepeat(number string) (attempt uint8, ok bool) {
	n, err := strconv.ParseUint(number, 10, 8)
	return uint8(n), err == nil && number[0] != '0'
}

func (l Lookup) compare(other Lookup) int {
	return cmp.Or(cmp.Compare(l.Test, other.Test), cmp.Compare(l.Attempt, other.Attempt))
}
