// Package db runs statements against one ClickHouse database.
//
// A statement calls the database "$db", and takes its values as named
// parameters, written "@name".
package db

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// DB is a pool of connections and the name of a database, which need not exist
// yet. It is safe for concurrent use.
type DB struct {
	conn driver.Conn
	name string
}

// Args holds the values of a statement's named parameters.
type Args map[string]any

// Row is the current row of a result.
type Row interface{ Scan(into ...any) error }

var plainName = regexp.MustCompile(`^[\w-]+$`)

// CheckName refuses a name that would not be safe between quotes.
func CheckName(what, name string) error {
	if !plainName.MatchString(name) {
		return fmt.Errorf("the ClickHouse %s name %q may hold only letters, digits, _ and -", what, name)
	}
	return nil
}

// Open returns the database that options.Auth names. It connects when it is
// first used.
func Open(options clickhouse.Options) (*DB, error) {
	name := options.Auth.Database
	if err := CheckName("database", name); err != nil {
		return nil, err
	}
	// Statements name the database instead, because embedded ClickHouse aborts
	// when a handshake asks for one that does not exist.
	options.Auth.Database = ""
	conn, err := clickhouse.Open(&options)
	if err != nil {
		return nil, fmt.Errorf("opening ClickHouse: %w", err)
	}
	return &DB{conn, name}, nil
}

// Name returns the database's name.
func (d *DB) Name() string { return d.name }

// Close ends the connections.
func (d *DB) Close() error { return d.conn.Close() }

// qualify runs before any value is bound, so it never sees a user's text.
func (d *DB) qualify(statement string) string {
	return strings.ReplaceAll(statement, "$db", "`"+d.name+"`")
}

func (a Args) named() (all []any) {
	for name, value := range a {
		all = append(all, clickhouse.Named(name, value))
	}
	return all
}

// Exec runs a statement that is safe to repeat.
func (d *DB) Exec(ctx context.Context, statement string, args Args) error {
	return retry(ctx, func() error { return d.conn.Exec(ctx, d.qualify(statement), args.named()...) })
}

// One reads a query's first row. It returns [database/sql.ErrNoRows] if there is
// none.
func (d *DB) One(ctx context.Context, query string, args Args, into ...any) error {
	return retry(ctx, func() error { return d.conn.QueryRow(ctx, d.qualify(query), args.named()...).Scan(into...) })
}

// Each calls scan for every row of a query.
func (d *DB) Each(ctx context.Context, query string, args Args, scan func(Row) error) error {
	// Once a row has been scanned the query is not repeated, whatever follows.
	var afterRows error
	err := retry(ctx, func() error {
		result, err := d.conn.Query(ctx, d.qualify(query), args.named()...)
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
func scanAll(result driver.Rows, scan func(Row) error) error {
	for more := true; more; more = result.Next() {
		if err := scan(result); err != nil {
			return err
		}
	}
	return result.Err()
}

// Insert sends one INSERT statement's rows. It may call fill more than once.
func (d *DB) Insert(ctx context.Context, statement string, fill func(driver.Batch) error) error {
	// This leaves the dictionaries of LowCardinality columns to the server. The driver makes them row by row.
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"low_cardinality_allow_in_native_format": 0}))
	return retry(ctx, func() error {
		batch, err := d.conn.PrepareBatch(ctx, d.qualify(statement))
		if err != nil {
			return err
		}
		defer func() { _ = batch.Close() }()
		if err := fill(batch); err != nil {
			return err
		}
		return batch.Send()
	})
}
