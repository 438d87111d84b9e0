package visits

import (
	"context"
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Optional counts the visits that ran optional tests, by their observations. Those
// include the tests that decide the verdict, once they are reported. It ignores the
// filter's campaign, on which no optional test depends.
func Optional(ctx context.Context, conn *db.DB, f figures.Filter, count func(obs measure.Observations, e sentinel.Evidence, visits uint64)) error {
	f.AnyQuestion = true
	s := Select(testCounts, f, 0, "")
	return conn.Each(ctx, statements.Render("optional tests", s), s.Args, func(row db.Row) error {
		var (
			deciding, optional string
			visits             uint64
		)
		if err := row.Scan(&deciding, &optional, &visits); err != nil {
			return err
		}
		obs, err := parseWords(deciding + " " + optional)
		var e sentinel.Evidence
		if err == nil && deciding != "" {
			e, err = ParseEvidence(deciding, true)
		}
		count(obs, e, visits)
		return err
	})
}

// AlgorithmTests counts the results of each of [algotest.Tests], in that order.
func AlgorithmTests(ctx context.Context, conn *db.DB, f figures.Filter) ([]figures.AlgorithmSupport, error) {
	support := db.Column(algotest.Tests[:], func(t algotest.Test) figures.AlgorithmSupport { return figures.AlgorithmSupport{Test: t} })
	err := Optional(ctx, conn, f, func(obs measure.Observations, e sentinel.Evidence, visits uint64) {
		for _, found := range algotest.Findings(obs, e) {
			support[found.Test].All.Add(found.Result, visits)
			if e.Validates() {
				support[found.Test].Validating.Add(found.Result, visits)
			}
		}
	})
	if err != nil {
		return nil, fmt.Errorf("reading the algorithm tests: %w", err)
	}
	return support, nil
}
