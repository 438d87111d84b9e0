package collector

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// ErrNewerSchema means that a later release has migrated the database.
var ErrNewerSchema = errors.New("the database belongs to a newer release of Rollcall")

// migrations lists the files in order. A schema's version is how many it has
// had. Glob fails only for a bad pattern.
var migrations, _ = fs.Glob(sqlFiles, "sql/migrations/*.sql")

// ddl is the data of the templates that define the schema.
type ddl struct{ retention Retention }

func (ddl) GraceMicros() int64 { return visit.WitnessGrace.Microseconds() }

func (ddl) Tests() []int {
	return column(sentinel.Tests[:], func(t measure.Test) int { return int(t) })
}

// TTL goes in a table's definition, and is not added afterwards, because a
// replica can join a table only with the very definition that it has by then.
func (d ddl) TTL(table string) (string, error) {
	keep, ok := d.retention.byTable()[table]
	if !ok {
		return "", fmt.Errorf("%s has no retention", table)
	}
	return ttlClause(keep), nil
}

// statementsOf returns those of a file that defines the schema.
func (s *Store) statementsOf(file string) []string {
	return statements(s.render(path.Base(file), ddl{s.retention}))
}

// Migrate creates the database or brings it up to date, and applies the
// retention. It takes no lock: every step can be repeated, so several processes
// may run it at once, and one that was killed leaves nothing to clean up.
func (s *Store) Migrate(ctx context.Context) error {
	if s.cluster.Cluster != "" {
		return s.migrateCluster(ctx)
	}
	if err := s.checkLayout(ctx); err != nil {
		return err
	}
	version, err := s.schemaVersion(ctx)
	if err != nil {
		return err
	}
	if err := s.migrateFrom(ctx, version); err != nil {
		return fmt.Errorf("migrating ClickHouse database %q: %w", s.database, err)
	}
	return nil
}

func (s *Store) migrateFrom(ctx context.Context, version int) error {
	if version == 0 {
		if err := s.createLedger(ctx); err != nil {
			return err
		}
	}
	for i, file := range migrations[version:] {
		if err := s.runFile(ctx, path.Base(file)); err != nil {
			return err
		}
		// The last is recorded below, so that Ping passes only once all is there.
		if reached := version + i + 1; reached < len(migrations) {
			if err := s.recordVersion(ctx, reached); err != nil {
				return err
			}
		}
	}
	if err := s.insertDecisions(ctx); err != nil {
		return err
	}
	if err := s.runFile(ctx, "views.sql"); err != nil {
		return err
	}
	if err := s.applyRetention(ctx); err != nil || version == len(migrations) {
		return err
	}
	s.log.Info("migrated the database", "from", version, "to", len(migrations))
	return s.recordVersion(ctx, len(migrations))
}

// schemaVersion returns 0 for a database that does not exist or is empty.
func (s *Store) schemaVersion(ctx context.Context) (int, error) {
	var version uint32
	err := s.conn.QueryRow(ctx, s.render("schema version", nil)).Scan(&version)
	switch {
	case hasCode(err, codeUnknownDatabase, codeUnknownTable):
		return 0, nil
	case err != nil:
		return 0, fmt.Errorf("asking ClickHouse for its schema version: %w", err)
	case int(version) > len(migrations):
		return 0, fmt.Errorf("%w: %q has schema %d, and this release knows %d; upgrade this process",
			ErrNewerSchema, s.database, version, len(migrations))
	}
	return int(version), nil
}

// createLedger makes the database only if it is missing, since an outside
// server's user may not have the right to.
func (s *Store) createLedger(ctx context.Context) error {
	create := s.render("create ledger", nil)
	if err := s.conn.Exec(ctx, create); !hasCode(err, codeUnknownDatabase) {
		return err
	}
	if err := s.conn.Exec(ctx, s.render("create database", nil)); err != nil {
		return fmt.Errorf("creating it: %w", err)
	}
	return s.conn.Exec(ctx, create)
}

func (s *Store) runFile(ctx context.Context, name string) error {
	for i, statement := range s.statementsOf(name) {
		// Another process may create a view between our check and our rename.
		if err := s.conn.Exec(ctx, statement); err != nil && !hasCode(err, codeTableExists) {
			return fmt.Errorf("statement %d of %s: %w", i+1, name, err)
		}
	}
	return nil
}

func (s *Store) recordVersion(ctx context.Context, version int) error {
	if err := s.conn.Exec(ctx, s.render("record version", nil), version, s.now().Unix()); err != nil {
		return fmt.Errorf("recording schema %d: %w", version, err)
	}
	return nil
}
