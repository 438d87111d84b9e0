// Package store keeps Rollcall's evidence in ClickHouse. Each kind of evidence
// has a package below this one, with its rows, SQL, rollups and reads. This one
// joins them into a database.
package store

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/incidents"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// Store is the database with every kind of evidence. It is safe for concurrent use.
type Store struct {
	*schema.Database
	Rollups *rollup.Engine
	// Now dates migrations and incidents.
	Now   func() time.Time
	kinds []evidence.Kind
}

// Open returns a store that connects when it is first used. It supplies the
// Schema, and defaults for Now and Log.
func Open(cfg schema.Config) (*Store, error) { return open(cfg, schemaVersion, kinds) }

func open(cfg schema.Config, version int, kinds []evidence.Kind) (_ *Store, err error) {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	s := &Store{Rollups: new(rollup.Engine), Now: cfg.Now, kinds: kinds}
	for _, k := range kinds {
		s.Rollups.Rollups = append(s.Rollups.Rollups, k.Rollups...)
		if k.Arrivals != "" {
			s.Rollups.Arrivals = append(s.Rollups.Arrivals, k.Arrivals)
		}
	}
	cfg.Schema = s.declare(version)
	if s.Database, err = schema.Open(cfg); err != nil {
		return nil, err
	}
	s.Rollups.DB = s.DB
	return s, nil
}

func (s *Store) declare(version int) schema.Schema {
	all := schema.Schema{Version: version, Tables: rollup.Tables(), Fill: s.fill}
	for _, k := range s.kinds {
		all.Tables = append(append(all.Tables, k.Tables...), db.Column(k.Rollups, (*rollup.Rollup).Table)...)
		all.Views = append(all.Views, k.Views...)
	}
	return all
}

func (s *Store) fill(ctx context.Context, server *db.DB, from int) error {
	for _, k := range s.kinds {
		if k.Fill != nil {
			if err := k.Fill(ctx, server); err != nil {
				return err
			}
		}
	}
	return rollup.Schedule(ctx, server, s.Rollups.Rollups, from)
}

// Write stores a batch, and updates the live rollups for every bucket that it
// touches. It may be repeated after a failure at any point, and run beside other
// writers. It returns the number of rows for each kind's main table.
func (s *Store) Write(ctx context.Context, b evidence.Batch) (map[string]int, error) {
	var writers errgroup.Group
	rows := make([]int, len(s.kinds))
	for i, k := range s.kinds {
		if k.Write == nil {
			continue
		}
		writers.Go(func() (err error) {
			rows[i], err = k.Write(ctx, s.DB, b)
			return err
		})
	}
	if err := writers.Wait(); err != nil {
		return nil, err
	}
	byTable := map[string]int{}
	for i, k := range s.kinds {
		if k.Write != nil {
			byTable[k.Tables[0].Name] = rows[i]
		}
	}
	return byTable, nil
}

// Quality says what was lost or late within the filter's times, and ignores the
// rest of the filter.
func (s *Store) Quality(ctx context.Context, f figures.Filter) (figures.Quality, error) {
	q, err := incidents.Read(ctx, s.DB, f)
	if err == nil {
		q.RollupLag, err = s.Rollups.Lag(ctx)
	}
	if err != nil {
		return figures.Quality{}, fmt.Errorf("reading data quality: %w", err)
	}
	return q, nil
}
