package schema

import (
	"context"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// node is the database on one server that holds rows: the only one, or a
// member's share of a cluster's.
type node struct {
	member
	db         *db.DB
	cfg        *Config
	replicated bool
	// These are as the migration found them. An enrolled node has its place recorded.
	version  int
	enrolled bool
}

// Migrate creates the database or brings it up to date, and applies the
// retention. It takes no lock: every step can be repeated, so several processes
// may run it at once, and one that was killed leaves nothing to clean up.
func (d *Database) Migrate(ctx context.Context) error {
	if d.cfg.Cluster != "" {
		return d.migrateCluster(ctx)
	}
	if err := d.checkLayout(ctx); err != nil {
		return err
	}
	version, err := d.versionOf(ctx, d.DB)
	if err != nil {
		return err
	}
	if err := d.migrate(ctx, []*node{{db: d.DB, cfg: &d.cfg, version: version}}, oneServer); err != nil {
		return fmt.Errorf("migrating ClickHouse database %q: %w", d.Name(), err)
	}
	return nil
}

// migrate takes each step on every node before the next step. The version is
// recorded last, so that Ping passes only once all is there.
func (d *Database) migrate(ctx context.Context, nodes []*node, layout string) error {
	behind := slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return n.version == d.cfg.Version })
	// A new replica goes last, when the table that it joins has been altered.
	slices.SortStableFunc(behind, func(a, b *node) int { return b.version - a.version })
	if err := onEach(behind, func(n *node) error { return n.enrol(ctx, layout) }); err != nil {
		return err
	}
	if err := onEach(behind, func(n *node) error { return n.defineTables(ctx) }); err != nil {
		return err
	}
	// This comes before any version is recorded, as it goes by the old one.
	if err := onEach(nodes, func(n *node) error { return d.cfg.Fill(ctx, n.db, n.version) }); err != nil {
		return err
	}
	for version := 1; version <= d.cfg.Version; version++ {
		// A new database has no rows to move.
		due := slices.DeleteFunc(slices.Clone(behind), func(n *node) bool { return n.version == 0 || n.version >= version })
		if err := d.runMigration(ctx, due, version); err != nil {
			return err
		}
	}
	if err := onEach(nodes, func(n *node) error { return d.finish(ctx, n) }); err != nil || len(behind) == 0 {
		return err
	}
	if err := record(ctx, behind, d.cfg.Version); err != nil {
		return err
	}
	d.cfg.Log.Info("migrated the database", "from", behind[0].version, "to", d.cfg.Version, "layout", layout)
	return nil
}

// enrol gives a new node its ledger and, in a cluster, its place.
func (n *node) enrol(ctx context.Context, layout string) error {
	if n.version > 0 {
		return nil
	}
	if err := n.defineIn(ctx, n.db.Name(), statements.Get("create ledger")); err != nil || layout == oneServer {
		return err
	}
	return n.define(ctx, statements.Render("record layout", map[string]any{"Shard": n.shard, "Layout": layout}))
}

// Migration returns the statements of a version's file in migrations/. Only a
// version that moves or drops something needs one.
func (d *Database) Migration(version int) (all []string) {
	names, _ := fs.Glob(files, fmt.Sprintf("migrations/%04d_*.sql", version)) // fails only for a bad pattern
	for _, name := range names {
		all = append(all, db.Split(statements.Render(path.Base(name), ttls{&d.cfg}))...)
	}
	return all
}

// ttls is the data of the migrations' templates.
type ttls struct{ cfg *Config }

// TTL gives a table that is no longer declared the retention of rollups, until
// a later migration drops it.
func (t ttls) TTL(table string) string {
	if i := slices.IndexFunc(t.cfg.Tables, func(t Table) bool { return t.Name == table }); i >= 0 {
		return t.cfg.Retention.ttl(t.cfg.Tables[i].Keep)
	}
	return t.cfg.Retention.ttl(Rollups)
}

func (d *Database) runMigration(ctx context.Context, nodes []*node, version int) error {
	for i, statement := range d.Migration(version) {
		err := onEach(nodes, func(n *node) error {
			// A table is dropped only after it has been copied. If it is gone, another
			// process, or an earlier start, has been past this statement.
			if err := n.define(ctx, statement); !db.HasCode(err, db.UnknownTable, db.TableIsDropped) {
				return err
			}
			return nil
		})
		if err != nil {
			return fmt.Errorf("statement %d of migration %d: %w", i+1, version, err)
		}
	}
	if version == d.cfg.Version {
		return nil
	}
	return record(ctx, nodes, version)
}

// finish does what every start does, whether or not the version is new.
func (d *Database) finish(ctx context.Context, n *node) error {
	for i, view := range d.cfg.Views {
		if err := n.define(ctx, view); err != nil {
			return fmt.Errorf("creating view %d: %w", i+1, err)
		}
	}
	if err := n.applyRetention(ctx); err != nil || d.cfg.Cluster == "" {
		return err
	}
	return d.distribute(ctx, n)
}

func record(ctx context.Context, nodes []*node, version int) error {
	return onEach(nodes, func(n *node) error {
		if err := n.db.Exec(ctx, statements.Get("record version"), db.Args{"version": version, "applied": n.cfg.Now().Unix()}); err != nil {
			return fmt.Errorf("recording schema %d: %w", version, err)
		}
		return nil
	})
}

func onEach(nodes []*node, do func(*node) error) error {
	for _, n := range nodes {
		if err := do(n); err != nil {
			return n.wrap(err)
		}
	}
	return nil
}
