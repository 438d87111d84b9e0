package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// tableSize is a table that has a retention.
type tableSize struct {
	name        string
	bytes, days uint64
}

// diskRows merges every table, and reports the bytes of a visit and what they
// come to under the default retention. Rollups grow with time and places rather
// than with visits, so a short run cannot size them.
func diskRows(ctx context.Context, db database, visits uint64) ([]row, error) {
	sizes, err := tableSizes(ctx, db)
	for i := 0; i < len(sizes) && err == nil; i++ {
		err = db.conn.Exec(ctx, statement("merge", sizes[i].name))
	}
	if err == nil {
		sizes, err = tableSizes(ctx, db)
	}
	if err != nil {
		return nil, fmt.Errorf("measuring the tables: %w", err)
	}
	var (
		parts              []string
		raw, rollups, kept float64
	)
	for _, t := range sizes {
		each := float64(t.bytes) / float64(visits)
		if !slices.Contains(rawTables, t.name) {
			rollups += each
			continue
		}
		raw, kept = raw+each, kept+each*float64(t.days)
		parts = append(parts, fmt.Sprintf("`%s` %.0f for %d days", t.name, each, t.days))
	}
	rows := []row{{
		work: "bytes on disk for each visit, after merges",
		ours: fmt.Sprintf("%.0f: %s, rollups %.0f", raw+rollups, strings.Join(parts, ", "), rollups),
	}}
	for _, millions := range []float64{1, 25, 250} {
		rows = append(rows, row{
			work: fmt.Sprintf("disk for the raw tables at %g million visits a day", millions),
			ours: fmt.Sprintf("%.1f GB a day, %.0f GB once retention is reached", raw*millions/1e3, kept*millions/1e3),
		})
	}
	return rows, nil
}

func tableSizes(ctx context.Context, db database) (sizes []tableSize, err error) {
	rows, err := db.conn.Query(ctx, statement("table sizes", nil))
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var t tableSize
		if err := rows.Scan(&t.name, &t.bytes, &t.days); err != nil {
			return nil, err
		}
		sizes = append(sizes, t)
	}
	return sizes, rows.Err()
}
