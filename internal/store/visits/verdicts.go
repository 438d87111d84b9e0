package visits

import (
	"context"
	"maps"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// No SQL decides a verdict. Where a statement needs one, it looks it up in a table
// of what [sentinel.Decide] gives for all the evidence that the database can spell.

// decision is one row of that table.
type decision struct {
	want sentinel.Want
	sentinel.Evidence
	result sentinel.Result
}

func everyDecision() (all []decision) {
	for _, e := range everyEvidence() {
		for _, want := range []sentinel.Want{sentinel.Trusted, sentinel.Dropped} {
			all = append(all, decision{want, e, sentinel.Decide(e, want)})
		}
	}
	return all
}

func everyEvidence() (all []sentinel.Evidence) {
	for _, outcomes := range everyOutcomes() {
		all = append(all, sentinel.Evidence{Outcomes: outcomes}, sentinel.Evidence{Outcomes: outcomes, Reported: true})
		if outcomes[measure.Control] == measure.Failed {
			all = append(all, sentinel.Evidence{Outcomes: outcomes, Reported: true, ControlResolvedWithCD: true})
		}
		if outcomes[measure.Control] == measure.Resolved {
			for _, e := range onEveryPath(outcomes) {
				unsteady, notFound, found := e, e, e
				unsteady.Unsteady, notFound.Forwarder, found.Forwarder = true, sentinel.ForwarderNotFound, sentinel.ForwarderFound
				if all = append(all, unsteady, notFound, found); e.RSAPath || e.LacksECDSA {
					all = append(all, e)
				}
			}
		}
	}
	return all
}

// onEveryPath returns reported outcomes, alone and with each of bogusLetters that fits.
func onEveryPath(outcomes sentinel.Outcomes) []sentinel.Evidence {
	all := []sentinel.Evidence{{Outcomes: outcomes, Reported: true}}
	for _, letter := range slices.Sorted(maps.Keys(bogusLetters)) {
		if bogus := bogusLetters[letter]; bogus.outcome == outcomes[measure.Bogus] {
			all = append(all, sentinel.Evidence{Outcomes: outcomes, Reported: true, RSAPath: bogus.rsaPath, LacksECDSA: bogus.lacksECDSA})
		}
	}
	return all
}

func everyOutcomes() []sentinel.Outcomes {
	all := []sentinel.Outcomes{{}}
	for _, test := range sentinel.Tests {
		for _, outcomes := range all {
			for _, outcomes[test] = range []measure.Outcome{measure.Resolved, measure.Failed} {
				all = append(all, outcomes)
			}
		}
	}
	return all
}

// decisions gives an operator's own SQL the same verdicts as the pages have.
var decisions = schema.NewRows(
	schema.Table{
		Name: "decisions", Keep: schema.Forever, OrderBy: []string{"want", "reported", "outcomes"},
		Comment: "Every combination of outcomes and what it means, filled in by Rollcall",
	},
	schema.Of("want", "LowCardinality(String)", func(d decision) string { return d.want.String() }),
	schema.Of("reported", "Bool", func(d decision) bool { return d.Reported }),
	schema.Of("outcomes", "String", func(d decision) string { return formatEvidence(d.Evidence) }),
	schema.Of("verdict", "LowCardinality(String)", func(d decision) string { return string(d.result.Verdict) }),
	schema.Of("class", "LowCardinality(String)", func(d decision) string { return string(d.result.Class) }),
	schema.Of("mixed", "Bool", func(d decision) bool { return d.result.Mixed }),
	schema.Of("reason", "LowCardinality(String)", func(d decision) string { return string(d.result.Reason) }),
)

func fillDecisions(ctx context.Context, server *db.DB) error {
	return decisions.Insert(ctx, server, everyDecision())
}

// verdictTable serves the statements that would otherwise return a row for every
// combination of outcomes.
type verdictTable struct {
	// evidence has the want and outcomes of each tested visit, and indexes has its
	// verdict's place in [sentinel.Verdicts].
	evidence []string
	indexes  []int
	meanings []sentinel.Evidence
	// tested has those outcomes alone.
	tested []string
}

var verdicts = tabulateVerdicts()

func tabulateVerdicts() (t verdictTable) {
	for _, d := range everyDecision() {
		if d.result.Verdict == sentinel.Untested {
			continue
		}
		word := formatEvidence(d.Evidence)
		t.evidence, t.indexes = append(t.evidence, d.want.String()+word), append(t.indexes, indexOf(d.result.Verdict))
		t.tested, t.meanings = append(t.tested, word), append(t.meanings, d.Evidence)
	}
	t.tested = slices.Compact(t.tested)
	return t
}

func indexOf(v sentinel.Verdict) int { return slices.Index(sentinel.Verdicts[:], v) }

// WithVerdicts adds the parameters with which a query finds a verdict's index:
// transform(concat(want, outcomes), @evidence, @verdicts, @untested). There are
// @verdict_count of them. The visit is mixed if that same text is in @mixed.
func (s Selection) WithVerdicts() Selection {
	s.Args["evidence"], s.Args["verdicts"] = verdicts.evidence, verdicts.indexes
	s.Args["untested"], s.Args["verdict_count"] = indexOf(sentinel.Untested), len(sentinel.Verdicts)
	s.Args["mixed"] = mixedEvidence
	if s.needsECDSA {
		s.Args["verdicts"], s.Args["mixed"] = ecdsaIndexes, ecdsaMixed
	}
	return s
}

// forECDSAKey withdraws the good news of a validator that holds a key which it cannot
// use. It is not proven bad either, since another resolver of the set may cover for it.
func forECDSAKey(e sentinel.Evidence, r sentinel.Result) sentinel.Result {
	if e.LacksECDSA && r.Verdict == sentinel.Ready {
		r.Verdict, r.Mixed = sentinel.Undetermined, false
	}
	return r
}

var ecdsaIndexes, ecdsaMixed = tabulateForECDSAKey()

func tabulateForECDSAKey() (indexes []int, mixed []string) {
	for _, d := range everyDecision() {
		r := forECDSAKey(d.Evidence, d.result)
		if r.Verdict != sentinel.Untested {
			indexes = append(indexes, indexOf(r.Verdict))
		}
		if isMixed(r) {
			mixed = append(mixed, d.want.String()+formatEvidence(d.Evidence))
		}
	}
	return indexes, mixed
}

// Judge answers some other question than the campaign's about a visit, as a verdict.
type Judge func(sentinel.Evidence) sentinel.Verdict

// WithJudge is [Selection.WithVerdicts] for that question.
func (s Selection) WithJudge(judge Judge) Selection {
	s.WithVerdicts().Args["verdicts"] = db.Column(verdicts.meanings, func(e sentinel.Evidence) int { return indexOf(judge(e)) })
	return s
}

var mixedEvidence = EvidenceOf(isMixed)

// isMixed leaves out undetermined visits, so that the mixed ones are a part of
// one verdict.
func isMixed(r sentinel.Result) bool { return r.Mixed && r.Verdict != sentinel.Undetermined }

// EvidenceOf lists concat(want, outcomes) for the tested visits whose result is kept.
func EvidenceOf(keep func(sentinel.Result) bool) (evidence []string) {
	for _, d := range everyDecision() {
		if d.result.Verdict != sentinel.Untested && keep(d.result) {
			evidence = append(evidence, d.want.String()+formatEvidence(d.Evidence))
		}
	}
	return evidence
}

// decide takes a want and outcomes as stored, the latter empty without a report.
func (s Selection) decide(want, letters string) (sentinel.Result, error) {
	wanted := sentinel.Trusted
	if want == sentinel.Dropped.String() {
		wanted = sentinel.Dropped
	}
	if letters == "" {
		return sentinel.Decide(sentinel.Evidence{}, wanted), nil
	}
	evidence, err := ParseEvidence(letters, true)
	result := sentinel.Decide(evidence, wanted)
	if s.needsECDSA {
		result = forECDSAKey(evidence, result)
	}
	return result, err
}
