package rounds

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// maxFetches is the most that a beacon makes for a verdict.
const maxFetches = 20

// NextRSA returns the lookups that a later round adds where the zone has an RSA
// apex. Nearly every client whose bogus name resolved does not validate at all, so
// it is first given only the two names whose failure could make good news. If the
// bogus one fails, the last round makes up the tries of every test.
func NextRSA(round int, seen measure.Observations) (next []measure.Lookup) {
	if !resolved(seen, measure.Bogus) || resolved(seen, measure.RSABogus) {
		return nil
	}
	if round < Count-1 {
		return []measure.Lookup{{Test: measure.RSABogus}, {Test: measure.RSANotCurrent}}
	}
	// A validator without ECDSA resolves all of the first five names. Any other client
	// is likelier a farm that half validates, and can only be cleared.
	tries, _ := count(seen, measure.RSABogus)
	refused := slices.ContainsFunc(sentinel.Tests[:], func(t measure.Test) bool { return !resolved(seen, t) })
	const closingControl = 1
	if next = remaining(seen, sentinel.RSATests[:]...); tries == 0 || refused || len(seen)+closingControl+len(next) > maxFetches {
		return remaining(seen, measure.RSABogus)
	}
	return next
}

// remaining returns the attempts that are left at those tests which have not resolved.
func remaining(seen measure.Observations, tests ...measure.Test) (next []measure.Lookup) {
	for _, test := range tests {
		tries, _ := count(seen, test)
		for attempt := tries; attempt <= int(test.Row().Repeats) && !resolved(seen, test); attempt++ {
			next = append(next, measure.Lookup{Test: test, Attempt: uint8(attempt)})
		}
	}
	return next
}

func foldRSA(seen measure.Observations) (folded sentinel.Outcomes) {
	for i, test := range sentinel.RSATests {
		folded[i] = fold(seen, test, int(test.Row().Repeats)+1)
	}
	// These two were tried in one round only, so a brief fault can fail both.
	if folded[measure.IsWatch] == measure.Failed && folded[measure.NotWatch] == measure.Failed {
		folded[measure.IsWatch] = measure.Timeout
	}
	return folded
}
