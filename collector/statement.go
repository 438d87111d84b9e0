package collector

import (
	"context"
	"errors"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// exec runs a statement that is safe to repeat.
func (s *Store) exec(ctx context.Context, statement string) error {
	return inTurn(ctx, func() error { return s.conn.Exec(ctx, statement) })
}

// oneRow returns [database/sql.ErrNoRows] if there is none.
func (s *Store) oneRow(ctx context.Context, query string, into ...any) error {
	return inTurn(ctx, func() error { return s.conn.QueryRow(ctx, query).Scan(into...) })
}

func (s *Store) eachRow(ctx context.Context, query string, args []any, scan func(driver.Rows) error) error {
	// Once a row has been scanned the query is not repeated, whatever follows.
	var afterRows error
	err := inTurn(ctx, func() error {
		result, err := s.conn.Query(ctx, query, args...)
		if err != nil {
			return err
		}
		defer func() { _ = result.Close() }()
		if !result.Next() {
			return result.Err()
		}
		afterRows = scanAll(result, scan)
		return nil
	})
	return errors.Join(err, afterRows)
}

// scanAll begins with the current row.
func scanAll(result driver.Rows, scan func(driver.Rows) error) error {
	for more := true; more; more = result.Next() {
		if err := scan(result); err != nil {
			return err
		}
	}
	return result.Err()
}

// insert may call fill more than once.
func (s *Store) insert(ctx context.Context, table string, fill func(driver.Batch) error) error {
	err := inTurn(ctx, func() error {
		batch, err := s.conn.PrepareBatch(ctx, s.render("insert "+table, nil))
		if err != nil {
			return err
		}
		defer func() { _ = batch.Close() }()
		if err := fill(batch); err != nil {
			return err
		}
		return batch.Send()
	})
	if err != nil {
		return fmt.Errorf("inserting into %s: %w", table, err)
	}
	return nil
}
