package schema

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// ErrNewer means that a later release has migrated the database.
var ErrNewer = errors.New("the database belongs to a newer release of Rollcall")

// Schema is all that a release keeps in the database.
type Schema struct {
	// Version rises with any change to the rest. An older release then refuses the
	// database, and cannot put its own views back.
	Version int
	Tables  []Table
	// Views holds CREATE OR REPLACE statements, in order. A view with a column
	// "visit" must read no other visit's rows, so that each shard can run it.
	Views []string
	// Fill runs on each server at every start, once the tables are there, and must
	// be safe to repeat. It is given the version that the server had, or 0.
	Fill func(ctx context.Context, server *db.DB, from int) error
}

// Config is what [Open] needs.
type Config struct {
	Schema
	// Options says how to reach ClickHouse. Auth.Database names the database.
	Options *clickhouse.Options
	// Cluster names the entry of remote_servers over which the tables are sharded.
	// It is empty for a single server.
	Cluster    string
	Replicated bool
	Retention  Retention
	Now        func() time.Time
	Log        *slog.Logger
}

// Database is a database and the schema that it should have.
type Database struct {
	*db.DB
	cfg         Config
	onOneServer atomic.Bool // the database is known to have that layout
}

// sessionSettings are those that correctness rests on, whatever the server's
// defaults are.
var sessionSettings = clickhouse.Settings{
	// An insert that has returned is on disk and visible, on every shard.
	"async_insert":                  0,
	"distributed_foreground_insert": 1,
	// An event's second delivery may land in another partition than its first.
	"do_not_merge_across_partitions_select_final": 0,
}

// Open returns a database that connects when it is first used.
func Open(cfg Config) (_ *Database, err error) {
	if cfg.Options == nil || cfg.Options.Auth.Database == "" {
		return nil, errors.New("the ClickHouse settings name no database")
	}
	if cfg.Retention, err = cfg.Retention.resolve(); err != nil {
		return nil, err
	}
	if err := cfg.checkCluster(); err != nil {
		return nil, err
	}
	options := *cfg.Options
	options.Settings = clickhouse.Settings{}
	maps.Copy(options.Settings, cfg.Options.Settings)
	maps.Copy(options.Settings, sessionSettings)
	if cfg.Cluster != "" {
		maps.Copy(options.Settings, clusterSettings)
	}
	if cfg.Replicated {
		maps.Copy(options.Settings, ReplicaSettings)
	}
	cfg.Options = &options
	conn, err := db.Open(options)
	if err != nil {
		return nil, err
	}
	return &Database{DB: conn, cfg: cfg}, nil
}

// Ping returns nil if ClickHouse answers, and has this schema and this layout.
func (d *Database) Ping(ctx context.Context) error {
	if err := d.checkLayout(ctx); err != nil {
		return err
	}
	version, err := d.versionOf(ctx, d.DB)
	if err != nil {
		return err
	}
	if version < d.cfg.Version {
		return fmt.Errorf("ClickHouse database %q has schema %d and needs %d: a collector migrates it when it starts",
			d.Name(), version, d.cfg.Version)
	}
	return nil
}

// versionOf returns 0 for a database that does not exist or is empty.
func (d *Database) versionOf(ctx context.Context, conn *db.DB) (int, error) {
	var version uint32
	err := conn.One(ctx, statements.Get("schema version"), nil, &version)
	switch {
	case db.HasCode(err, db.UnknownDatabase, db.UnknownTable):
		return 0, nil
	case err != nil:
		return 0, fmt.Errorf("asking ClickHouse for its schema version: %w", err)
	case int(version) > d.cfg.Version:
		return 0, fmt.Errorf("%w: %q has schema %d, and this release knows %d; upgrade this process",
			ErrNewer, conn.Name(), version, d.cfg.Version)
	}
	return int(version), nil
}
