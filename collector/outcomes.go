package collector

import (
	"context"
	"fmt"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// outcomeLetters spells each [measure.Outcome] in the database, where a
// visit's outcomes are one letter for each test, such as RFFRF.
const outcomeLetters = "TRF"

func formatOutcomes(outcomes sentinel.Outcomes) string {
	var letters [len(outcomes)]byte
	for i, outcome := range outcomes {
		letters[i] = outcomeLetters[outcome]
	}
	return string(letters[:])
}

func parseOutcomes(letters string) (sentinel.Outcomes, error) {
	var outcomes sentinel.Outcomes
	if len(letters) != len(outcomes) || strings.Trim(letters, outcomeLetters) != "" {
		return outcomes, fmt.Errorf("the database holds unknown outcomes %q", letters)
	}
	for i := range outcomes {
		outcomes[i] = measure.Outcome(strings.IndexByte(outcomeLetters, letters[i]))
	}
	return outcomes, nil
}

// failedButForCD takes the place of the control's F when the same query worked
// with CD set. It travels through the rollups like any other letter.
const failedButForCD = "C"

// resolvedButUnsteady takes the place of the control's R when the repeats of some
// test disagreed.
const resolvedButUnsteady = "U"

func formatEvidence(e sentinel.Evidence) string {
	letters := formatOutcomes(e.Outcomes)
	if e.ControlResolvedWithCD && e.Outcomes[measure.Control] == measure.Failed {
		return failedButForCD + letters[1:]
	}
	if e.Unsteady && e.Outcomes[measure.Control] == measure.Resolved {
		return resolvedButUnsteady + letters[1:]
	}
	return letters
}

func parseEvidence(letters string, reported bool) (sentinel.Evidence, error) {
	rest, withCD := strings.CutPrefix(letters, failedButForCD)
	if withCD {
		letters = "F" + rest
	}
	rest, unsteady := strings.CutPrefix(letters, resolvedButUnsteady)
	if unsteady {
		letters = "R" + rest
	}
	outcomes, err := parseOutcomes(letters)
	return sentinel.Evidence{Outcomes: outcomes, Reported: reported, ControlResolvedWithCD: withCD, Unsteady: unsteady}, err
}

// everyEvidence returns all that the database can spell.
func everyEvidence() (all []sentinel.Evidence) {
	for _, outcomes := range everyOutcomes() {
		all = append(all, sentinel.Evidence{Outcomes: outcomes}, sentinel.Evidence{Outcomes: outcomes, Reported: true})
		if outcomes[measure.Control] == measure.Failed {
			all = append(all, sentinel.Evidence{Outcomes: outcomes, Reported: true, ControlResolvedWithCD: true})
		}
		if outcomes[measure.Control] == measure.Resolved {
			all = append(all, sentinel.Evidence{Outcomes: outcomes, Reported: true, Unsteady: true})
		}
	}
	return all
}

// everyOutcomes returns each combination of outcomes.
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

// insertDecisions tabulates [sentinel.Decide], so that an operator's SQL gets
// the same verdicts as the pages do.
func (s *Store) insertDecisions(ctx context.Context) error {
	return s.insert(ctx, "decisions", func(batch driver.Batch) error {
		for _, e := range everyEvidence() {
			for _, want := range []sentinel.Want{sentinel.Trusted, sentinel.Dropped} {
				r := sentinel.Decide(e, want)
				err := batch.Append(want.String(), e.Reported, formatEvidence(e),
					string(r.Verdict), string(r.Class), r.Mixed, string(r.Reason))
				if err != nil {
					return err
				}
			}
		}
		return nil
	})
}
