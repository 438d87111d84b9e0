package schema

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/store/db"
)

// ErrLayout means that the database is spread over servers in another way than
// the settings say, or that the cluster cannot hold it.
var ErrLayout = errors.New("the ClickHouse settings do not fit the database")

// localSuffix names the database that holds a node's share of the rows.
const localSuffix = "_local"

// clusterSettings are those that correctness rests on across shards.
var clusterSettings = clickhouse.Settings{
	// A figure or a rollup comes from every shard or not at all.
	"skip_unavailable_shards":            0,
	"distributed_group_by_no_merge":      0,
	"parallel_distributed_insert_select": 0,
	// A subquery sees all shards, like the query around it.
	"distributed_product_mode": "global",
}

// names is the data of cluster.sql. Database is the one that statements use, and
// Local the one beside it that holds a node's share of the rows.
type names struct{ Cluster, Database, Local string }

func (d *Database) names() names { return names{d.cfg.Cluster, d.Name(), d.Name() + localSuffix} }

func (c Config) checkCluster() error {
	switch {
	case c.Cluster != "":
		return db.CheckName("cluster", c.Cluster)
	case c.Replicated:
		return errors.New("replicated ClickHouse tables need the name of a cluster")
	case len(c.Options.Addr) > 1:
		return errors.New("several ClickHouse servers are given but no cluster, so each would get a part of the data: name their cluster")
	}
	return nil
}

// member is one server of the cluster. A single server has the zero value.
type member struct {
	shard uint32
	addr  string
}

// wrap names the member in an error.
func (m member) wrap(err error) error {
	if err == nil || m.addr == "" {
		return err
	}
	return fmt.Errorf("ClickHouse shard %d at %s: %w", m.shard, m.addr, err)
}

// members returns the servers, and the words for all that decides which of them
// a row goes to. Databases keep those words, so they are a stored format.
func (d *Database) members(ctx context.Context) (members []member, layout string, err error) {
	c := d.cfg
	var weights []string
	err = d.Each(ctx, statements.Get("cluster members"), db.Args{"cluster": c.Cluster}, func(row db.Row) error {
		var (
			shard, weight uint32
			internal      bool
			host          string
			port          uint16
		)
		if err := row.Scan(&shard, &weight, &internal, &host, &port); err != nil {
			return err
		}
		switch {
		case len(members) == 0 || members[len(members)-1].shard != shard:
			weights = append(weights, strconv.Itoa(int(weight)))
		case !c.Replicated:
			return fmt.Errorf("%w: shard %d has several replicas, which needs replicated tables", ErrLayout, shard)
		case !internal:
			return fmt.Errorf("%w: shard %d needs internal_replication in the servers' configuration", ErrLayout, shard)
		}
		members = append(members, member{shard, net.JoinHostPort(host, strconv.Itoa(int(port)))})
		return nil
	})
	if err == nil && len(members) == 0 {
		err = fmt.Errorf("%w: system.clusters does not list it", ErrLayout)
	}
	if err != nil {
		return nil, "", fmt.Errorf("looking up ClickHouse cluster %q: %w", c.Cluster, err)
	}
	tables := "plain"
	if c.Replicated {
		tables = "replicated"
	}
	return members, fmt.Sprintf("cluster %s (%s tables, %d shards weighted %s)", c.Cluster, tables, len(weights), strings.Join(weights, ":")), nil
}

// oneServer is the layout without a cluster.
const oneServer = "a single server"

// checkLayout runs before every write to a cluster, because ClickHouse takes up
// a new list of shards while it runs, and would then split visits.
func (d *Database) checkLayout(ctx context.Context) error {
	if d.cfg.Cluster != "" {
		_, layout, err := d.members(ctx)
		if err == nil {
			_, err = d.hasLayout(ctx, d.DB, layout)
		}
		return err
	}
	if d.onOneServer.Load() {
		return nil
	}
	found, err := d.hasLayout(ctx, d.DB, oneServer)
	d.onOneServer.Store(found)
	return err
}

// hasLayout returns false for a server that has no layout yet, and an error for
// one that has another.
func (d *Database) hasLayout(ctx context.Context, server *db.DB, want string) (bool, error) {
	var (
		found  string
		single bool
	)
	if err := server.One(ctx, statements.Render("layout", d.names()), nil, &found, &single); err != nil {
		return false, fmt.Errorf("asking ClickHouse for its tables: %w", err)
	}
	if single {
		found = oneServer
	}
	if found != "" && found != want {
		return false, fmt.Errorf("%w: %q was made for %s, not for %s; go back to that, or name a new database",
			ErrLayout, d.Name(), found, want)
	}
	return found != "", nil
}
