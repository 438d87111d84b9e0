package collector

import (
	"cmp"
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// AlgorithmTests counts the results of every active test, in the order of
// [algotest.Tests]. It ignores the filter's campaign, on which none depends.
func (s *Store) AlgorithmTests(ctx context.Context, f figures.Filter) ([]figures.AlgorithmSupport, error) {
	support := column(algotest.Tests[:], func(t algotest.Test) figures.AlgorithmSupport { return figures.AlgorithmSupport{Test: t} })
	sources := f.Sources
	if len(sources) == 0 {
		sources = []visit.Source{visit.Beacon, visit.Check}
	}
	query := s.render("algorithm tests", struct {
		Runs []run
		ASN  uint32
	}{coverAll(timesOnly(f), spans), f.ASN})
	err := s.eachRow(ctx, query, []any{column(sources, visit.Source.String), f.Country}, func(row driver.Rows) error {
		var (
			five, pairs string
			visits      uint64
		)
		if err := row.Scan(&five, &pairs, &visits); err != nil {
			return err
		}
		evidence, err := parseEvidence(cmp.Or(five, formatOutcomes(sentinel.Outcomes{})), five != "")
		validating := evidence.Outcomes[measure.Control] == measure.Resolved && evidence.Outcomes[measure.Bogus] == measure.Failed
		for _, found := range findings(evidence, pairs) {
			support[found.Test].All.Add(found.Result, visits)
			if validating {
				support[found.Test].Validating.Add(found.Result, visits)
			}
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the algorithm tests: %w", err)
	}
	return support, nil
}

// findings has no control to go by until the five tests are reported.
func findings(e sentinel.Evidence, pairs string) []algotest.Finding {
	control := measure.Timeout
	if e.Reported {
		control = e.Outcomes[measure.Control]
	}
	obs := parsePairs(pairs)
	obs.Set(measure.Lookup{Test: measure.Control}, control)
	return algotest.Findings(obs)
}

func (s *Store) visitAlgorithms(ctx context.Context, key visitKey, e sentinel.Evidence) ([]algotest.Finding, error) {
	var pairs string
	err := s.eachRow(ctx, s.render("visit algorithms", key), nil, func(row driver.Rows) error { return row.Scan(&pairs) })
	return findings(e, pairs), err
}
