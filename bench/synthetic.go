package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	day = 24 * time.Hour
	// loadDays are written and rolled up at a time, which bounds memory.
	loadDays = 2
)

// synthesis is the data of the templates in synthetic.sql.
type synthesis struct {
	From, Hours int64
	// FirstRate is the first network's visits in an hour.
	FirstRate float64

	Networks, VisitorBase, ResolverBase, ResolverHosts int
	Kinds                                              []kind
	Countries                                          []string
	Question                                           sentinel.Question
	Pairs                                              string
}

// synthesise writes the finest rollup rows of visits spread evenly from a
// midnight on, and has the store build the breakdowns from them.
func synthesise(ctx context.Context, db database, from, until time.Time, visits float64) error {
	var weights float64
	for n := range networks {
		weights += 1 / float64(n+1)
	}
	s := synthesis{
		FirstRate: visits / until.Sub(from).Hours() / weights,
		Networks:  networks, VisitorBase: visitorBase, ResolverBase: resolverBase, ResolverHosts: resolverHosts,
		Kinds: kinds, Countries: countries, Question: question, Pairs: validatedPairs,
	}
	for ; from.Before(until); from = from.Add(loadDays * day) {
		s.From, s.Hours = from.Unix(), int64(math.Min(until.Sub(from).Hours(), loadDays*24))
		for _, name := range []string{
			"create cells", "prefix_counts", "resolver_counts", "address_counts", "pool_counts",
			"queries", "query_counts", "visit_counts", "test_counts",
		} {
			if err := db.conn.Exec(ctx, statement(name, s)); err != nil {
				return fmt.Errorf("making up %s: %w", name, err)
			}
		}
		if err := db.CatchUp(ctx); err != nil {
			return err
		}
	}
	return nil
}

// checkSynthesis sends a sample's visits through NATS and a collector as events,
// and fails unless every read gives what it does over the made-up rows.
func checkSynthesis(ctx context.Context, p *pipeline, midnight time.Time, sample float64) error {
	madeUp, err := p.newDatabase(ctx, "sample_made_up")
	if err != nil {
		return err
	}
	collected, err := p.newDatabase(ctx, "sample_collected")
	if err != nil {
		return err
	}
	if err := synthesise(ctx, madeUp, midnight, midnight.Add(day+2*time.Hour), sample); err != nil {
		return err
	}
	visits, err := visitsOfCells(ctx, madeUp)
	if err != nil {
		return err
	}
	t, err := p.publish(ctx, visits)
	if err != nil {
		return err
	}
	if _, err := p.collect(ctx, collected, t); err != nil {
		return err
	}
	if err := collected.CatchUp(ctx); err != nil {
		return err
	}
	want, wantErr := everyRead(ctx, collected)
	got, gotErr := everyRead(ctx, madeUp)
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-9, 0), cmpopts.EquateComparable(netip.Prefix{})); diff != "" {
		err = fmt.Errorf("the made-up rollups differ from the collector's (-collector +made up):\n%.2000s", diff)
	}
	return errors.Join(wantErr, gotErr, err)
}

func visitsOfCells(ctx context.Context, db database) (visits []plannedVisit, err error) {
	issuer, err := newIssuer()
	if err != nil {
		return nil, err
	}
	rows, err := db.conn.Query(ctx, statement("read cells", nil))
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var (
			v                     plannedVisit
			nth                   uint8
			asn, prefix, resolver uint32
			n                     uint64
		)
		if err := rows.Scan(&v.at, &nth, &asn, &prefix, &resolver, &n); err != nil {
			return nil, err
		}
		v.kind, v.resolver = kinds[nth], addrOf(resolver)
		v.place = event.Place{Prefix: event.Cut(addrOf(prefix)), ASN: asn, Country: countryOf(asn)}
		for range n {
			v.id = issuer.Issue(v.at, question, visit.Beacon)
			visits = append(visits, v)
		}
	}
	return visits, rows.Err()
}

// everyRead returns what the pages are made from.
func everyRead(ctx context.Context, db database) (all []any, err error) {
	keep := func(result any, failed error) { all, err = append(all, result), errors.Join(err, failed) }
	for _, f := range []figures.Filter{{}, {ASN: 1}, {Country: countryOf(1)}} {
		f.Campaign.Question = question
		keep(db.Readiness(ctx, f))
		keep(db.Timeline(ctx, f, time.Hour))
		keep(db.Cells(ctx, f))
		keep(db.Farms(ctx, f))
		keep(db.Resolvers(ctx, f))
		keep(db.ResolverAddresses(ctx, f, figures.ResolverGroup{ASN: networks + 1}))
		keep(db.SignalTimeline(ctx, f, time.Hour))
		keep(db.AlgorithmTests(ctx, f))
	}
	return all, err
}
