package schema

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// migrateCluster goes to each server itself, since ON CLUSTER needs Keeper.
func (d *Database) migrateCluster(ctx context.Context) error {
	members, layout, err := d.members(ctx)
	if err != nil {
		return err
	}
	var nodes []*node
	for _, m := range members {
		n, err := d.openNode(m)
		if err != nil {
			return err
		}
		defer func() { _ = n.db.Close() }()
		nodes = append(nodes, n)
	}
	// Nothing is changed until every node has been found fit.
	for _, n := range nodes {
		err = errors.Join(err, n.wrap(d.survey(ctx, n, layout)))
	}
	if err == nil {
		d.warnOfEmpty(nodes)
		return d.migrate(ctx, nodes, layout)
	}
	if d.cfg.Replicated && !errors.Is(err, ErrLayout) && !errors.Is(err, ErrNewer) && d.Ping(ctx) == nil {
		d.cfg.Log.Warn("a replica is away; going on with the schema and retention as they are", "error", err)
		return nil
	}
	return err
}

func (d *Database) openNode(m member) (*node, error) {
	options := *d.cfg.Options
	options.Addr, options.Auth.Database = []string{m.addr}, d.names().Local
	// system.clusters has the native port, whatever the first connection used.
	options.Protocol = clickhouse.Native
	local, err := db.Open(options)
	return &node{member: m, db: local, cfg: &d.cfg, replicated: d.cfg.Replicated}, err
}

// warnOfEmpty does not refuse, since what is not collected now is lost as well.
func (d *Database) warnOfEmpty(nodes []*node) {
	if !slices.ContainsFunc(nodes, func(n *node) bool { return n.version > 0 }) {
		return
	}
	for _, n := range nodes {
		if !slices.ContainsFunc(nodes, func(twin *node) bool { return twin.shard == n.shard && twin.enrolled }) {
			d.cfg.Log.Warn("a shard has lost its tables and starts empty, so the figures lack its share", "shard", n.shard, "server", n.addr)
		}
	}
}

// survey checks a node's place in the cluster, and reads its version.
func (d *Database) survey(ctx context.Context, n *node, layout string) (err error) {
	if n.enrolled, err = d.hasLayout(ctx, n.db, layout); err != nil || !n.enrolled {
		return err
	}
	var shard uint32
	if err := n.db.One(ctx, statements.Get("shard number"), nil, &shard); err != nil {
		return err
	}
	if shard != n.shard {
		return fmt.Errorf("%w: it holds the rows of shard %d; put the shards back in their order", ErrLayout, shard)
	}
	n.version, err = d.versionOf(ctx, n.db)
	return err
}

// localTable is a table or view of a node's share.
type localTable struct {
	names
	Name, Key, Select, Stamp string
	View, ByVisit            bool
}

// distribute gives each local table and view a namesake that spans the shards,
// and drops the namesakes of those that are gone. It goes by what the node
// holds, so declarations and migrations need not know of clusters.
func (d *Database) distribute(ctx context.Context, n *node) error {
	err := n.db.Each(ctx, statements.Render("namesakes to drop", d.names()), nil, func(row db.Row) error {
		t := localTable{names: d.names()}
		if err := row.Scan(&t.Name); err != nil {
			return err
		}
		return n.define(ctx, statements.Render("drop namesake", t))
	})
	if err != nil {
		return fmt.Errorf("dropping the Distributed tables that stand for nothing: %w", err)
	}
	return n.db.Each(ctx, statements.Render("tables to distribute", d.names()), nil, func(row db.Row) error {
		t := localTable{names: d.names()}
		if err := row.Scan(&t.Name, &t.View, &t.ByVisit, &t.Key, &t.Select, &t.Stamp); err != nil {
			return err
		}
		t.Select = strings.NewReplacer(t.Local+".", t.Database+".", t.Local+"`.", t.Database+"`.").Replace(t.Select)
		if err := n.defineIn(ctx, t.Database, statements.Render("distribute", t)); err != nil {
			return fmt.Errorf("distributing %s: %w", t.Name, err)
		}
		return nil
	})
}
