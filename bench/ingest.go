package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const (
	// busyRate is the visits a second that we aim for.
	busyRate = 2900
	// blockEvents is about what the collector takes from a backlog at a time.
	blockEvents = 100_000
)

// rawTables hold the events themselves.
var rawTables = []string{"queries", "visit_facts", "visit_resolvers"}

// benchIngest sets a collector that empties a full stream beside the driver
// inserting the rows that the collector made.
func benchIngest(ctx context.Context, e env) ([]row, error) {
	p, err := startPipeline(ctx, e)
	if err != nil {
		return nil, err
	}
	defer p.stop()
	var (
		ours, theirs time.Duration
		events       float64
	)
	for round := range 1 + sized(e, rounds, 1) {
		n, collected, inserted, err := ingestRound(ctx, p, round, sized(e, 75_000, 30_000))
		if err != nil {
			return nil, err
		}
		if round > 0 { // in the first, whoever goes first pays for a cold engine
			events, ours, theirs = events+float64(n), ours+collected, theirs+inserted
		}
	}
	rate := func(d time.Duration) string { return fmt.Sprintf("%.0f a second", events/d.Seconds()) }
	return []row{{
		work: "events from NATS to queryable", peer: "clickhouse-go inserting the same rows (ours ÷ theirs)",
		ours: rate(ours), theirs: rate(theirs), ratio: theirs.Seconds() / ours.Seconds(), must: atLeast(0.5), aim: atLeast(0.8),
	}}, nil
}

func ingestRound(ctx context.Context, p *pipeline, round, count int) (events uint64, ours, theirs time.Duration, err error) {
	visits, err := busyVisits(count)
	if err != nil {
		return 0, 0, 0, err
	}
	var dbs [2]database
	for i := range dbs {
		if dbs[i], err = p.newDatabase(ctx, fmt.Sprintf("ingest_%d_%d", round, i)); err != nil {
			return 0, 0, 0, err
		}
	}
	t, err := p.publish(ctx, visits)
	if err != nil {
		return 0, 0, 0, err
	}
	if ours, err = p.collect(ctx, dbs[0], t); err != nil {
		return 0, 0, 0, err
	}
	if theirs, err = copyRows(ctx, dbs[0], dbs[1], int(t.events/blockEvents)+1); err != nil {
		return 0, 0, 0, err
	}
	return t.events, ours, theirs, stopMerges(ctx, dbs[1])
}

// stopMerges keeps the next measurement from paying for this one.
func stopMerges(ctx context.Context, db database) error {
	for _, table := range rawTables {
		if err := db.conn.Exec(ctx, statement("stop merges", table)); err != nil {
			return err
		}
	}
	return nil
}

func busyVisits(count int) ([]plannedVisit, error) {
	issuer, err := newIssuer()
	if err != nil {
		return nil, err
	}
	visits, began := make([]plannedVisit, count), time.Now()
	for i := range visits {
		v, asn := plannedVisit{kind: pickKind(), at: began.Add(time.Duration(i) * time.Second / busyRate)}, skewed(networks)
		v.Algorithms = false // the peer is given only the tables that every visit needs
		v.id = issuer.Issue(v.at, question, visit.Beacon)
		v.place = event.Place{Prefix: event.Cut(addrOf(visitorBase + asn<<16 + rand.Uint32N(1<<16))), ASN: asn, Country: countryOf(asn)}
		v.resolver = addrOf(resolverBase + cmp.Or(v.Public, asn)*resolverHosts + rand.Uint32N(resolverHosts))
		visits[i] = v
	}
	return visits, nil
}

// copyRows times only the inserts. They are the driver at its best: from ready
// columns, in sorted order, and to all the tables at once.
func copyRows(ctx context.Context, from, to database, blocks int) (time.Duration, error) {
	tables := map[string][]reflect.Value{}
	for _, table := range rawTables {
		columns, err := readColumns(ctx, from, table)
		if err != nil {
			return 0, fmt.Errorf("reading %s back: %w", table, err)
		}
		tables[table] = columns
	}
	if err := stopMerges(ctx, from); err != nil {
		return 0, err
	}
	var inserts errgroup.Group
	began := time.Now()
	for table, columns := range tables {
		inserts.Go(func() (err error) {
			for block, rows := 0, columns[0].Len(); block < blocks && err == nil; block++ {
				err = insertBlock(ctx, to, table, columns, rows*block/blocks, rows*(block+1)/blocks)
			}
			return err
		})
	}
	err := inserts.Wait()
	return time.Since(began), err
}

// readColumns returns a slice for each column.
func readColumns(ctx context.Context, db database, table string) ([]reflect.Value, error) {
	var count uint64
	if err := db.conn.QueryRow(ctx, statement("count rows", table)).Scan(&count); err != nil {
		return nil, err
	}
	rows, err := db.conn.Query(ctx, statement("all rows", table))
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var columns []reflect.Value
	for _, c := range rows.ColumnTypes() {
		columns = append(columns, reflect.MakeSlice(reflect.SliceOf(c.ScanType()), int(count), int(count)))
	}
	cells := make([]any, len(columns))
	for row := 0; rows.Next(); row++ {
		for i, c := range columns {
			cells[i] = c.Index(row).Addr().Interface()
		}
		if err := rows.Scan(cells...); err != nil {
			return nil, err
		}
	}
	return columns, rows.Err()
}

func insertBlock(ctx context.Context, db database, table string, columns []reflect.Value, from, until int) error {
	batch, err := db.conn.PrepareBatch(ctx, statement("insert rows", table))
	if err != nil {
		return err
	}
	defer func() { _ = batch.Close() }()
	for i, c := range columns {
		if err := batch.Column(i).Append(c.Slice(from, until).Interface()); err != nil {
			return fmt.Errorf("column %d of %s: %w", i+1, table, err)
		}
	}
	return batch.Send()
}
