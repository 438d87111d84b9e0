package collector

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"text/template"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// StoreConfig is what [Open] needs.
type StoreConfig struct {
	// Options says how to reach ClickHouse. Auth.Database names the database,
	// which [Store.Migrate] creates.
	Options *clickhouse.Options
	// Cluster names the entry of the servers' remote_servers over which the
	// tables are sharded. It is empty for a single server.
	Cluster string
	// Replicated makes a cluster's tables Replicated ones, which need Keeper.
	Replicated bool
	// Retention takes effect when [Store.Migrate] runs.
	Retention Retention
	// Now dates migrations and incidents, and defaults to [time.Now]. Retention
	// runs on ClickHouse's own clock, so Now may be virtual.
	Now func() time.Time
	// Log defaults to discarding.
	Log *slog.Logger
}

// Store is Rollcall's database in ClickHouse. It is safe for concurrent use.
type Store struct {
	conn      driver.Conn
	database  string
	sql       *template.Template
	retention Retention
	now       func() time.Time
	log       *slog.Logger

	cluster     cluster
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

// Open returns a store that connects when it is first used.
func Open(cfg StoreConfig) (*Store, error) {
	if cfg.Options == nil || cfg.Options.Auth.Database == "" {
		return nil, errors.New("the ClickHouse settings name no database")
	}
	retention, err := cfg.Retention.resolve()
	if err != nil {
		return nil, err
	}
	s := &Store{database: cfg.Options.Auth.Database, retention: retention, now: cfg.Now, log: cfg.Log}
	if s.now == nil {
		s.now = time.Now
	}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	if s.sql, err = parseSQL(s.database); err != nil {
		return nil, err
	}
	options := *cfg.Options
	// Statements name the database instead: it may not exist yet, and the
	// embedded engine aborts when a handshake asks for one that does not.
	options.Auth.Database = ""
	options.Settings = clickhouse.Settings{}
	maps.Copy(options.Settings, cfg.Options.Settings)
	maps.Copy(options.Settings, sessionSettings)
	if s.cluster, err = newCluster(cfg, &options); err != nil {
		return nil, err
	}
	if s.conn, err = clickhouse.Open(&options); err != nil {
		return nil, fmt.Errorf("opening ClickHouse: %w", err)
	}
	return s, nil
}

// Close ends the store's connections.
func (s *Store) Close() error { return s.conn.Close() }

// Ping returns nil if ClickHouse answers and has the schema that this code
// uses.
func (s *Store) Ping(ctx context.Context) error {
	if err := s.checkLayout(ctx); err != nil {
		return err
	}
	version, err := s.schemaVersion(ctx)
	if err != nil {
		return err
	}
	if version < len(migrations) {
		return fmt.Errorf("ClickHouse database %q has schema %d and needs %d: a collector migrates it when it starts",
			s.database, version, len(migrations))
	}
	return nil
}

// ClickHouse's error codes.
const (
	codeTableExists     = 57
	codeUnknownTable    = 60
	codeUnknownDatabase = 81
	codeQuorumPending   = 286
	codeNotInQuorum     = 289
)

func hasCode(err error, codes ...int32) bool {
	var exception *clickhouse.Exception
	return errors.As(err, &exception) && slices.Contains(codes, exception.Code)
}
