package collector

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"strconv"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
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

// cluster says where the tables are. It is the data of cluster.sql.
type cluster struct {
	// Cluster is empty for a single server.
	Cluster         string
	Database, Local string
	replicated      bool
	options         clickhouse.Options
}

// newCluster adds to the settings in options those that the layout needs.
func newCluster(cfg StoreConfig, options *clickhouse.Options) (cluster, error) {
	switch {
	case cfg.Cluster == "" && cfg.Replicated:
		return cluster{}, errors.New("replicated ClickHouse tables need the name of a cluster")
	case cfg.Cluster == "" && len(options.Addr) > 1:
		return cluster{}, errors.New("several ClickHouse servers are given but no cluster, so each would get a part of the data: name their cluster")
	case cfg.Cluster != "" && !plainName.MatchString(cfg.Cluster):
		return cluster{}, fmt.Errorf("the ClickHouse cluster name %q may hold only letters, digits, _ and -", cfg.Cluster)
	}
	if cfg.Cluster != "" {
		maps.Copy(options.Settings, clusterSettings)
	}
	if cfg.Replicated {
		maps.Copy(options.Settings, replicaSettings)
	}
	database := cfg.Options.Auth.Database
	return cluster{cfg.Cluster, database, database + localSuffix, cfg.Replicated, *options}, nil
}

// member is one server of the cluster.
type member struct {
	shard uint32
	addr  string
}

// members returns the servers, and the words for all that decides which of them
// a row goes to. Databases keep those words, so they are a stored format.
func (s *Store) members(ctx context.Context) (members []member, layout string, err error) {
	c := s.cluster
	var weights []string
	err = s.eachRow(ctx, s.render("cluster members", nil), []any{c.Cluster}, func(row driver.Rows) error {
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
		case !c.replicated:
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
	if c.replicated {
		tables = "replicated"
	}
	return members, fmt.Sprintf("cluster %s (%s tables, %d shards weighted %s)", c.Cluster, tables, len(weights), strings.Join(weights, ":")), nil
}

// oneServer is the layout without a cluster.
const oneServer = "a single server"

// checkLayout runs before every write to a cluster, because ClickHouse takes up
// a new list of shards while it runs, and would then split visits.
func (s *Store) checkLayout(ctx context.Context) error {
	if s.cluster.Cluster != "" {
		_, layout, err := s.members(ctx)
		if err == nil {
			_, err = s.hasLayout(ctx, s.conn, layout)
		}
		return err
	}
	if s.onOneServer.Load() {
		return nil
	}
	found, err := s.hasLayout(ctx, s.conn, oneServer)
	s.onOneServer.Store(found)
	return err
}

// hasLayout returns false for a server that has no layout yet, and an error for
// one that has another.
func (s *Store) hasLayout(ctx context.Context, server driver.Conn, want string) (bool, error) {
	var (
		found  string
		single bool
	)
	if err := server.QueryRow(ctx, s.render("layout", s.cluster)).Scan(&found, &single); err != nil {
		return false, fmt.Errorf("asking ClickHouse for its tables: %w", err)
	}
	if single {
		found = oneServer
	}
	if found != "" && found != want {
		return false, fmt.Errorf("%w: %q was made for %s, not for %s; go back to that, or name a new database",
			ErrLayout, s.database, found, want)
	}
	return found != "", nil
}
