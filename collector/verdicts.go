package collector

import (
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// verdictTable tabulates [sentinel.Decide] for statements that would otherwise
// return a row for every combination of outcomes.
type verdictTable struct {
	// Keys has the want and outcomes of each tested visit, and Indexes its place
	// in [sentinel.Verdicts].
	Keys            []string
	Indexes         []int
	Untested, Count int
	tested          []string
}

var verdicts = tabulateVerdicts()

func tabulateVerdicts() verdictTable {
	t := verdictTable{Untested: slices.Index(sentinel.Verdicts[:], sentinel.Untested), Count: len(sentinel.Verdicts)}
	for _, e := range everyEvidence() {
		if sentinel.Decide(e, sentinel.Trusted).Verdict == sentinel.Untested {
			continue
		}
		t.tested = append(t.tested, formatEvidence(e))
		for _, want := range []sentinel.Want{sentinel.Trusted, sentinel.Dropped} {
			t.Keys = append(t.Keys, want.String()+formatEvidence(e))
			t.Indexes = append(t.Indexes, slices.Index(sentinel.Verdicts[:], sentinel.Decide(e, want).Verdict))
		}
	}
	return t
}

// decide takes a want and outcomes as stored, the latter empty without a report.
func decide(want, letters string) (sentinel.Result, error) {
	wanted := sentinel.Trusted
	if want == sentinel.Dropped.String() {
		wanted = sentinel.Dropped
	}
	if letters == "" {
		return sentinel.Decide(sentinel.Evidence{}, wanted), nil
	}
	evidence, err := parseEvidence(letters, true)
	return sentinel.Decide(evidence, wanted), err
}
