package enginetest

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
)

// A Cluster is ClickHouse servers that know each other as the shards of one cluster.
type Cluster struct {
	Name   string   // for the setting clickhouse.cluster
	URL    string   // for the setting clickhouse.url; it lists every shard
	Shards []*Shard // the servers, shard by shard
}

// A Shard is a server that keeps its port, so [Engine.Kill] is a short outage
// and [Shard.Stop] a long one.
type Shard struct {
	Engine
	Addr string
}

// Shards runs n servers as one cluster until the test ends.
func Shards(t testing.TB, n int) *Cluster {
	t.Helper()
	return startCluster(t, slices.Repeat([]int{1}, n), "")
}

// Replicas runs a ZooKeeper, and a cluster whose shards have these numbers of
// replicas. Embedded ClickHouse has no port for replication, so Replicated tables can be
// created and read on it but refuse every write.
func Replicas(t testing.TB, replicas ...int) *Cluster {
	t.Helper()
	Library(t)
	keeper := zooKeeper(t)
	return startCluster(t, replicas, fmt.Sprintf(
		"<zookeeper><node><host>%s</host><port>%d</port></node></zookeeper>", keeper.Addr(), keeper.Port()))
}

func startCluster(t testing.TB, replicas []int, extra string) *Cluster {
	t.Helper()
	c := &Cluster{Name: "rollcall"}
	library, password, database := Library(t), rand.Text(), freshName()
	var servers int
	for _, n := range replicas {
		servers += n
	}
	free := freeAddresses(t, servers)
	var members, addrs []string
	for i, n := range replicas {
		members = append(members, "<shard><internal_replication>true</internal_replication>")
		for _, addr := range free[len(addrs):][:n] {
			addrs = append(addrs, addr.String())
			members = append(members, fmt.Sprintf(
				"<replica><host>%s</host><port>%d</port><user>rollcall</user><password>%s</password></replica>",
				addr.Addr(), addr.Port(), password))
			c.Shards = append(c.Shards, &Shard{Addr: addr.String(), Engine: Engine{database: database, Config: engine.Config{
				Dir: t.TempDir(), Library: library, Password: password, Port: int(addr.Port()),
				Log: slog.New(slog.NewTextHandler(t.Output(), nil)).With("shard", i+1),
			}}})
		}
		members = append(members, "</shard>")
	}
	c.URL = fmt.Sprintf("clickhouse://rollcall:%s@%s/%s", password, strings.Join(addrs, ","), database)
	var starting errgroup.Group
	for i, s := range c.Shards {
		s.Config.ExtraConfig = fmt.Sprintf("<remote_servers><%s>%s</%[1]s></remote_servers><macros><replica>server%[3]d</replica></macros>%s",
			c.Name, strings.Join(members, ""), i+1, extra)
		if extra != "" {
			s.Config.Log = nil // each table complains, many times a second, that it is read-only
		}
		starting.Go(func() error { return s.start(t.Context()) })
	}
	t.Cleanup(func() {
		if err := c.close(); err != nil {
			t.Error(err)
		}
	})
	if err := starting.Wait(); err != nil {
		t.Fatal(err)
	}
	return c
}

// freeAddresses holds each port until it has them all, so that they differ.
func freeAddresses(t testing.TB, n int) (addrs []netip.AddrPort) {
	t.Helper()
	for range n {
		l, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer l.Close()
		addrs = append(addrs, netip.MustParseAddrPort(l.Addr().String()))
	}
	return addrs
}

func (c *Cluster) close() error {
	var closing errgroup.Group
	for _, s := range c.Shards {
		if s.Engine.Engine != nil {
			closing.Go(s.Close)
		}
	}
	return closing.Wait()
}

// Options connects to the first shard that answers. Auth.Database is the same
// at every call, and the test creates it.
func (c *Cluster) Options() *clickhouse.Options {
	options, err := clickhouse.ParseDSN(c.URL)
	if err != nil {
		panic(fmt.Sprintf("enginetest: %v", err))
	}
	return options
}

// Stop ends the shard as kill -9 does, and leaves it down until [Shard.Restart].
func (s *Shard) Stop(t testing.TB) {
	t.Helper()
	s.Kill(t)
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
}

// Restart starts a stopped shard on its port and data, and returns once it answers.
func (s *Shard) Restart(t testing.TB) {
	t.Helper()
	if err := s.start(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func (s *Shard) start(ctx context.Context) error {
	e, err := engine.Start(ctx, s.Config)
	if err == nil {
		s.Engine.Engine = e
	}
	return err
}
