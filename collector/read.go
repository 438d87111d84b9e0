package collector

import (
	"context"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// Readiness counts the visits that asked the campaign's question and were
// issued within both its dates and the filter's, to the second. With a Country
// or an ASN it is a breakdown, like [Store.Cells].
func (s *Store) Readiness(ctx context.Context, f figures.Filter) (figures.Readiness, error) {
	readiness := figures.NewReadiness()
	from, args := visitReading(f, 0)
	err := s.eachRow(ctx, s.render("readiness", from), args, func(row driver.Rows) error {
		var (
			want, letters string
			visits        uint64
		)
		if err := row.Scan(&want, &letters, &visits); err != nil {
			return err
		}
		result, err := decide(want, letters)
		readiness.Add(result, visits)
		return err
	})
	if err != nil {
		return figures.Readiness{}, fmt.Errorf("reading readiness: %w", err)
	}
	return readiness, nil
}

// clockSlack widens the search for a visit's queries past its lifetime, by more
// than an issuing node's clock is allowed to lead.
const clockSlack = 5 * time.Minute

// visitKey says where a visit's rows are.
type visitKey struct {
	Hex string
	// Its queries lie from First to Last.
	Issued, First, Last int64
}

func keyOf(id visit.ID) visitKey {
	return visitKey{
		Hex:    hex.EncodeToString(id[:]),
		Issued: id.Issued().Unix(),
		First:  storable(id.Issued().Add(-clockSlack)).Unix(),
		Last:   storable(id.Issued().Add(visit.Lifetime + clockSlack)).Unix(),
	}
}

// Visit returns what is stored about one visit, or [figures.ErrNotFound].
func (s *Store) Visit(ctx context.Context, id visit.ID) (figures.Visit, error) {
	if id.IsZero() {
		return figures.Visit{}, figures.ErrNotFound
	}
	key := keyOf(id)
	resolvers, err := s.resolvers(ctx, key)
	if err != nil {
		return figures.Visit{}, fmt.Errorf("reading the queries of visit %s: %w", id, err)
	}
	evidence, err := s.evidence(ctx, key)
	switch noFacts := errors.Is(err, sql.ErrNoRows); {
	case noFacts && len(resolvers) == 0:
		return figures.Visit{}, figures.ErrNotFound
	case err != nil && !noFacts:
		return figures.Visit{}, fmt.Errorf("reading visit %s: %w", id, err)
	}
	algorithms, err := s.visitAlgorithms(ctx, key, evidence)
	if err != nil {
		return figures.Visit{}, fmt.Errorf("reading the algorithm tests of visit %s: %w", id, err)
	}
	result := sentinel.Decide(evidence, id.Question().Want)
	return figures.Visit{ID: id, Evidence: evidence, Result: result, Resolvers: resolvers, Algorithms: algorithms}, nil
}

func (s *Store) evidence(ctx context.Context, key visitKey) (e sentinel.Evidence, err error) {
	var letters string
	if err := s.oneRow(ctx, s.render("visit", key), &e.Reported, &letters); err != nil {
		return e, err
	}
	return parseEvidence(letters, e.Reported)
}

func (s *Store) resolvers(ctx context.Context, key visitKey) ([]figures.Resolver, error) {
	var resolvers []figures.Resolver
	err := s.eachRow(ctx, s.render("visit resolvers", key), nil, func(row driver.Rows) error {
		var (
			r     figures.Resolver
			tests []int8
		)
		if err := row.Scan(&r.Address, &r.Queries, &r.DO, &tests); err != nil {
			return err
		}
		r.Address = r.Address.Unmap()
		for _, test := range tests {
			r.Tests = append(r.Tests, measure.Test(test))
		}
		resolvers = append(resolvers, r)
		return nil
	})
	return resolvers, err
}
