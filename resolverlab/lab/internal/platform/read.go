package platform

import (
	"context"
	_ "embed"
	"fmt"
	"math"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const (
	// awaitPoll is a fraction of the time that the collector gathers events for.
	awaitPoll = 250 * time.Millisecond
	// awaitPatience is how long a busy machine may go without storing anything.
	awaitPatience = 2 * time.Minute
)

var (
	//go:embed facts.sql
	factsSQL string
	//go:embed verdicts.sql
	verdictsSQL string
)

// Flush returns once NATS holds every query that the name server has answered. The
// collector then stores them no later than whatever follows.
func (p *Platform) Flush(ctx context.Context) error { return p.bus.Flush(ctx) }

// Drain returns once ClickHouse holds every event. No visit may be under way.
func (p *Platform) Drain(ctx context.Context) error {
	if err := p.Flush(ctx); err != nil {
		return err
	}
	return await(ctx, "batches of events", func() (uint64, error) { return p.bus.Backlog(ctx) })
}

// Await returns once ClickHouse holds a visit's report, and that many facts about
// its optional tests.
func (p *Platform) Await(ctx context.Context, id visit.ID, optional int) error {
	return await(ctx, "facts about the visit", func() (uint64, error) {
		stored, err := byVisit[uint64](ctx, p, factsSQL, id.Issued().Unix())
		want := uint64(1 + optional)
		return want - min(want, stored[id]), err
	})
}

func await(ctx context.Context, what string, count func() (missing uint64, _ error)) error {
	for fewest, since := uint64(math.MaxUint64), time.Now(); ; {
		missing, err := count()
		switch {
		case err != nil || missing == 0:
			return err
		case missing < fewest:
			fewest, since = missing, time.Now()
		case time.Since(since) > awaitPatience:
			return fmt.Errorf("%d %s have not reached ClickHouse", missing, what)
		}
		select {
		case <-time.After(awaitPoll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// CatchUp returns once the breakdowns show every stored visit.
func (p *Platform) CatchUp(ctx context.Context) error { return p.store.CatchUp(ctx) }

// Visit returns all that is stored about one visit.
func (p *Platform) Visit(ctx context.Context, id visit.ID) (figures.Visit, error) {
	return p.store.Visit(ctx, id)
}

// Verdicts reads every visit's verdict from the view that an operator would use.
func (p *Platform) Verdicts(ctx context.Context) (map[visit.ID]string, error) {
	return byVisit[string](ctx, p, verdictsSQL)
}

func byVisit[T any](ctx context.Context, p *Platform, query string, args ...any) (map[visit.ID]T, error) {
	rows, err := p.conn.Query(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	values := map[visit.ID]T{}
	for rows.Next() {
		var (
			raw   string
			id    visit.ID
			value T
		)
		if err := rows.Scan(&raw, &value); err != nil {
			return nil, err
		}
		copy(id[:], raw)
		values[id] = value
	}
	return values, rows.Err()
}
