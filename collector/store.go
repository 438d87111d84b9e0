package collector

import (
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/store"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

var (
	// ErrNewerSchema means that a later release has migrated the database.
	ErrNewerSchema = schema.ErrNewer
	// ErrLayout means that the database is spread over servers in another way than
	// the settings say, or that the cluster cannot hold it.
	ErrLayout = schema.ErrLayout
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

// Retention says how long data is kept after it was ingested. A zero field
// takes its default.
type Retention struct {
	// Queries is for the query log, and all else that holds resolvers' whole
	// addresses. The default is 30 days.
	Queries time.Duration
	// Visits is for each visit's own facts, and probes' results. The default is
	// 400 days.
	Visits time.Duration
	// Rollups is for the counts that figures are read from. The default is 3,650
	// days.
	Rollups time.Duration
}

// Store is Rollcall's database in ClickHouse. It is safe for concurrent use.
type Store struct {
	inner *store.Store
	// migrated is set once Ping has passed.
	migrated atomic.Bool
}

// Open returns a store that connects when it is first used.
func Open(cfg StoreConfig) (*Store, error) {
	inner, err := store.Open(schema.Config{
		Options: cfg.Options, Cluster: cfg.Cluster, Replicated: cfg.Replicated,
		Retention: schema.Retention(cfg.Retention), Now: cfg.Now, Log: cfg.Log,
	})
	if err != nil {
		return nil, err
	}
	return &Store{inner: inner}, nil
}

// Close ends the store's connections.
func (s *Store) Close() error { return s.inner.Close() }

// Ping returns nil if ClickHouse answers and has the schema that this code
// uses.
func (s *Store) Ping(ctx context.Context) error {
	err := s.inner.Ping(ctx)
	if err == nil {
		s.migrated.Store(true)
	}
	return err
}

// Migrate creates the database or brings it up to date, and applies the
// retention. It takes no lock: every step can be repeated, so several processes
// may run it at once, and one that was killed leaves nothing to clean up.
func (s *Store) Migrate(ctx context.Context) error { return s.inner.Migrate(ctx) }

// CatchUp brings the breakdowns by place and by resolver up to date with all
// that was stored before the call, and finishes any back-fill that an upgrade
// began. A running [Collector] does so by itself a little later: this is for
// callers that must not read too early.
func (s *Store) CatchUp(ctx context.Context) error { return s.inner.Rollups.CatchUp(ctx) }
