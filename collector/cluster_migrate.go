package collector

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// node is the local database on one member, which is migrated like that of a
// single server.
type node struct {
	member
	local   *Store
	version int
}

// migrateCluster goes to each server itself, since ON CLUSTER needs Keeper.
func (s *Store) migrateCluster(ctx context.Context) error {
	members, layout, err := s.members(ctx)
	if err != nil {
		return err
	}
	var nodes []*node
	for _, m := range members {
		n, err := s.openNode(m)
		if err != nil {
			return err
		}
		defer func() { _ = n.local.Close() }()
		nodes = append(nodes, n)
	}
	// Nothing is changed until every node has been found fit.
	for _, n := range nodes {
		err = errors.Join(err, n.blame(s.survey(ctx, n, layout)))
	}
	if err == nil {
		s.warnOfEmpty(nodes)
		return s.migrateNodes(ctx, nodes, layout)
	}
	if s.cluster.replicated && !errors.Is(err, ErrLayout) && !errors.Is(err, ErrNewerSchema) && s.Ping(ctx) == nil {
		s.log.Warn("a replica is away; going on with the schema and retention as they are", "error", err)
		return nil
	}
	return err
}

func (s *Store) openNode(m member) (*node, error) {
	options := s.cluster.options
	options.Addr, options.Auth.Database = []string{m.addr}, s.cluster.Local
	// system.clusters has the native port, whatever the first connection used.
	options.Protocol = clickhouse.Native
	local, err := Open(StoreConfig{Options: &options, Retention: s.retention, Now: s.now, Log: s.log})
	return &node{member: m, local: local}, err
}

func onEach(nodes []*node, do func(*node) error) error {
	for _, n := range nodes {
		if err := do(n); err != nil {
			return n.blame(err)
		}
	}
	return nil
}

func (m member) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("ClickHouse shard %d at %s: %w", m.shard, m.addr, err)
}

// warnOfEmpty does not refuse, since what is not collected now is lost as well.
func (s *Store) warnOfEmpty(nodes []*node) {
	if !slices.ContainsFunc(nodes, func(n *node) bool { return n.version == len(migrations) }) {
		return
	}
	for _, n := range nodes {
		if !slices.ContainsFunc(nodes, func(twin *node) bool { return twin.shard == n.shard && twin.version > 0 }) {
			s.log.Warn("a shard has lost its tables and starts empty, so the figures lack its share", "shard", n.shard, "server", n.addr)
		}
	}
}

func (s *Store) survey(ctx context.Context, n *node, layout string) error {
	found, err := s.hasLayout(ctx, n.local.conn, layout)
	if err != nil || !found {
		return err
	}
	var shard uint32
	if err := n.local.conn.QueryRow(ctx, n.local.render("shard number", nil)).Scan(&shard); err != nil {
		return err
	}
	if shard != n.shard {
		return fmt.Errorf("%w: it holds the rows of shard %d; put the shards back in their order", ErrLayout, shard)
	}
	n.version, err = n.local.schemaVersion(ctx)
	return err
}

func (s *Store) migrateNodes(ctx context.Context, nodes []*node, layout string) error {
	if err := onEach(nodes, func(n *node) error { return n.enrol(ctx, layout) }); err != nil {
		return err
	}
	var behind []*node
	record := func(version int) error {
		return onEach(behind, func(n *node) error { return n.local.recordVersion(ctx, version) })
	}
	for i, file := range migrations {
		behind = nil
		for _, n := range nodes {
			if n.version <= i {
				behind = append(behind, n)
			}
		}
		if err := s.runInStep(ctx, behind, path.Base(file)); err != nil {
			return err
		}
		// The last is recorded below, so that Ping passes only once all is there.
		if i+1 < len(migrations) {
			if err := record(i + 1); err != nil {
				return err
			}
		}
	}
	err := onEach(nodes, func(n *node) error {
		if err := n.local.migrateFrom(ctx, len(migrations)); err != nil {
			return err
		}
		return s.distribute(ctx, n)
	})
	if err != nil || len(behind) == 0 {
		return err
	}
	s.log.Info("migrated the database", "to", len(migrations), "layout", layout)
	return record(len(migrations))
}

// enrol gives a new node its ledger, which is never replicated, and its place.
func (n *node) enrol(ctx context.Context, layout string) error {
	if n.version > 0 {
		return nil
	}
	if err := n.local.createLedger(ctx); err != nil {
		return err
	}
	return n.define(ctx, n.local.render("record layout", map[string]any{"Shard": n.shard, "Layout": layout}))
}

// define allows for another process getting there first.
func (n *node) define(ctx context.Context, statement string) error {
	if err := n.local.conn.Exec(ctx, statement); !hasCode(err, codeTableExists) {
		return err
	}
	return nil
}

// runInStep runs each statement everywhere before the next, since a replica
// cannot join a table that a later statement has altered.
func (s *Store) runInStep(ctx context.Context, nodes []*node, file string) error {
	if len(nodes) == 0 {
		return nil
	}
	for i, statement := range nodes[0].local.statementsOf(file) {
		err := onEach(nodes, func(n *node) error {
			if s.cluster.replicated {
				return n.define(ctx, n.replicate(statement))
			}
			return n.define(ctx, statement)
		})
		if err != nil {
			return fmt.Errorf("statement %d of %s: %w", i+1, file, err)
		}
	}
	return nil
}

// localTable is a table or view of the local database.
type localTable struct {
	cluster
	Name, Key, Select, Stamp string
	View, ByVisit            bool
}

// distribute gives each local table and view a namesake that spans the shards.
// It goes by what the migrations made, so they need not know of clusters.
func (s *Store) distribute(ctx context.Context, n *node) error {
	return n.local.eachRow(ctx, s.render("tables to distribute", s.cluster), nil, func(row driver.Rows) error {
		t := localTable{cluster: s.cluster}
		if err := row.Scan(&t.Name, &t.View, &t.ByVisit, &t.Key, &t.Select, &t.Stamp); err != nil {
			return err
		}
		t.Select = strings.NewReplacer(t.Local+".", t.Database+".", t.Local+"`.", t.Database+"`.").Replace(t.Select)
		err := n.define(ctx, s.render("distribute", t))
		if hasCode(err, codeUnknownDatabase) {
			if err = n.define(ctx, s.render("create database", nil)); err == nil {
				err = n.define(ctx, s.render("distribute", t))
			}
		}
		if err != nil {
			return fmt.Errorf("distributing %s: %w", t.Name, err)
		}
		return nil
	})
}
