package collector

import (
	"context"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/attempts"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/farms"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/probes"
	"github.com/rollcall-dns/rollcall/internal/store/queries"
	"github.com/rollcall-dns/rollcall/internal/store/resolvers"
	"github.com/rollcall-dns/rollcall/internal/store/support"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// checkMigrated fails until the database has been migrated. A table that is still
// being filled would otherwise read as zeros.
func (s *Store) checkMigrated(ctx context.Context) error {
	if s.migrated.Load() {
		return nil
	}
	return s.Ping(ctx)
}

func read[A, R any](ctx context.Context, s *Store, query func(context.Context, *db.DB, A) (R, error), arg A) (none R, _ error) {
	if err := s.checkMigrated(ctx); err != nil {
		return none, err
	}
	return query(ctx, s.inner.DB, arg)
}

// Visit returns what is stored about one visit, or [figures.ErrNotFound].
func (s *Store) Visit(ctx context.Context, id visit.ID) (figures.Visit, error) {
	return read(ctx, s, visits.Get, id)
}

// Readiness counts the visits that asked the campaign's question and were
// issued within both its dates and the filter's, to the second. With a Country
// or an ASN it is a breakdown, like [Store.Cells].
func (s *Store) Readiness(ctx context.Context, f figures.Filter) (figures.Readiness, error) {
	return read(ctx, s, visits.Readiness, f)
}

// Timeline splits the reported visits that [Store.Readiness] counts into steps
// of a whole number of seconds. Steps without one are left out. A multiple of
// five minutes is cheap, and one of a day cheaper still. With a Country or an
// ASN the step is rounded up to whole hours.
func (s *Store) Timeline(ctx context.Context, f figures.Filter, step time.Duration) ([]figures.Bucket, error) {
	if err := s.checkMigrated(ctx); err != nil {
		return nil, err
	}
	return visits.Timeline(ctx, s.inner.DB, f, step)
}

// Cells splits the reported visits by network and country, in that order. Like
// every breakdown it rounds its times outwards to the hour, and trails the
// totals: see [Store.CatchUp].
func (s *Store) Cells(ctx context.Context, f figures.Filter) ([]figures.Cell, error) {
	return read(ctx, s, visits.Cells, f)
}

// Forwarders is [Store.Cells] for the lookup that finds a validating forwarder. It
// leaves out the hours in which a node lost events, and places with no result.
func (s *Store) Forwarders(ctx context.Context, f figures.Filter) ([]figures.ForwarderCell, error) {
	return read(ctx, s, visits.Forwarders, f)
}

// Farms is [Store.Cells] for the visits behind a resolver whose members are known
// to disagree.
func (s *Store) Farms(ctx context.Context, f figures.Filter) ([]figures.FarmCell, error) {
	return read(ctx, s, farms.Cells, f)
}

// AlgorithmTests counts the results of release 0.1's ten algorithm tests, and of any
// later one that a visit ran, in the catalogue's order. It ignores the filter's
// campaign, on which none depends.
func (s *Store) AlgorithmTests(ctx context.Context, f figures.Filter) ([]figures.AlgorithmSupport, error) {
	all, err := read(ctx, s, visits.AlgorithmTests, f)
	return slices.DeleteFunc(all, func(t figures.AlgorithmSupport) bool {
		return t.Test > algotest.NSEC3 && t.All == figures.AlgorithmResults{}
	}), err
}

// TestCells is [Store.Cells] for each of those tests. A result counts as ready if
// the test's zone validates, and as not-ready if a validator cannot validate it.
func (s *Store) TestCells(ctx context.Context, f figures.Filter) (map[algotest.Test][]figures.Cell, error) {
	return read(ctx, s, support.Cells, f)
}

// TestResolvers is [Store.Resolvers] for one test, counted in the same way.
func (s *Store) TestResolvers(ctx context.Context, f figures.Filter, test algotest.Test) ([]figures.ResolverGroup, error) {
	if err := s.checkMigrated(ctx); err != nil {
		return nil, err
	}
	return support.Resolvers(ctx, s.inner.DB, f, test)
}

// Resolvers returns the networks that sent queries for the filter's visits: the
// 10,000 that served most, in that order. Resolvers of no known AS are grouped
// by /24 or /48. The filter's Country and ASN are the visitors'.
func (s *Store) Resolvers(ctx context.Context, f figures.Filter) ([]figures.ResolverGroup, error) {
	return read(ctx, s, resolvers.Networks, f)
}

// ResolverAddresses splits one group of [Store.Resolvers], which its ASN or else
// its Prefix names, into whole addresses. They are for the operator's eyes, and
// are kept only as long as queries are. It ignores the filter's Country and ASN.
func (s *Store) ResolverAddresses(ctx context.Context, f figures.Filter, of figures.ResolverGroup) ([]figures.ResolverGroup, error) {
	if err := s.checkMigrated(ctx); err != nil {
		return nil, err
	}
	return resolvers.Addresses(ctx, s.inner.DB, f, of)
}

// Attempts says which egress addresses asked for the repeats of the filter's visits.
// They are for the operator's eyes, like those of [Store.ResolverAddresses], and it
// too ignores the filter's Country and ASN.
func (s *Store) Attempts(ctx context.Context, f figures.Filter) (figures.Attempts, error) {
	return read(ctx, s, attempts.Read, f)
}

// Algorithms counts every query within the filter's times, to the second. It
// ignores the rest of the filter, since a query need have no visit.
func (s *Store) Algorithms(ctx context.Context, f figures.Filter) (figures.Algorithms, error) {
	return read(ctx, s, queries.Signals, f)
}

// ResolverSignals is [Store.Algorithms] counted by resolver address, with the
// times rounded outwards to the hour.
func (s *Store) ResolverSignals(ctx context.Context, f figures.Filter) (figures.ResolverSignals, error) {
	return read(ctx, s, queries.ResolverSignals, f)
}

// SignalTimeline splits both counts of signals into steps, and leaves out those
// without a query. The step and the times are rounded outwards to the hour.
func (s *Store) SignalTimeline(ctx context.Context, f figures.Filter, step time.Duration) ([]figures.SignalBucket, error) {
	if err := s.checkMigrated(ctx); err != nil {
		return nil, err
	}
	return queries.SignalTimeline(ctx, s.inner.DB, f, step)
}

// ProbeResults returns the latest results to arrive from each probe, the newest
// first.
func (s *Store) ProbeResults(ctx context.Context, f figures.ProbeFilter) (map[string][]figures.ProbeResult, error) {
	return read(ctx, s, probes.Results, f)
}

// Quality says what was lost or late within the filter's times, and ignores the
// rest of the filter.
func (s *Store) Quality(ctx context.Context, f figures.Filter) (figures.Quality, error) {
	if err := s.checkMigrated(ctx); err != nil {
		return figures.Quality{}, err
	}
	return s.inner.Quality(ctx, f)
}
