package platform

import (
	"context"
	_ "embed"
	"fmt"
	"math"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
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

// Await returns once ClickHouse holds that many facts about each visit.
func (p *Platform) Await(ctx context.Context, facts map[visit.ID]int) error {
	if err := p.bus.Flush(ctx); err != nil {
		return err
	}
	for fewest, since := math.MaxInt, time.Now(); ; {
		missing, err := p.incomplete(ctx, facts)
		switch {
		case err != nil || missing == 0:
			return err
		case missing < fewest:
			fewest, since = missing, time.Now()
		case time.Since(since) > awaitPatience:
			return fmt.Errorf("%d of %d visits have not reached ClickHouse", missing, len(facts))
		}
		select {
		case <-time.After(awaitPoll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (p *Platform) incomplete(ctx context.Context, facts map[visit.ID]int) (missing int, err error) {
	first, last := int64(math.MaxUint32), int64(0)
	for id := range facts {
		first, last = min(first, id.Issued().Unix()), max(last, id.Issued().Unix())
	}
	stored, err := byVisit[uint64](ctx, p, factsSQL, first, last)
	for id, want := range facts {
		if stored[id] < uint64(want) {
			missing++
		}
	}
	return missing, err
}

// CatchUp returns once the breakdowns show every stored visit.
func (p *Platform) CatchUp(ctx context.Context) error { return p.store.CatchUp(ctx) }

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
