package enginetest

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/engine"
)

// A Cluster is engines that know each other as the shards of one cluster.
type Cluster struct {
	Name   string // for the setting clickhouse.cluster
	URL    string // for the setting clickhouse.url; it lists every shard
	Shards []*Shard
}

// A Shard is an engine that keeps its port, so [Engine.Kill] is a short outage
// and [Shard.Stop] a long one.
type Shard struct {
	Engine
	Addr string
}

// Shards runs n engines as one cluster until the test ends. Any extra XML goes
// into the configuration of each.
func Shards(t testing.TB, n int, extra ...string) *Cluster {
	t.Helper()
	c := &Cluster{Name: "rollcall"}
	library, password, database := Library(t), rand.Text(), freshName()
	var members, addrs []string
	for i, addr := range freeAddresses(t, n) {
		addrs = append(addrs, addr.String())
		members = append(members, fmt.Sprintf("<shard><internal_replication>true</internal_replication><replica>"+
			"<host>%s</host><port>%d</port><user>rollcall</user><password>%s</password></replica></shard>",
			addr.Addr(), addr.Port(), password))
		c.Shards = append(c.Shards, &Shard{Addr: addr.String(), Engine: Engine{database: database, Config: engine.Config{
			Dir: t.TempDir(), Library: library, Password: password, Port: int(addr.Port()),
			Log: slog.New(slog.NewTextHandler(t.Output(), nil)).With("shard", i+1),
		}}})
	}
	c.URL = fmt.Sprintf("clickhouse://rollcall:%s@%s/%s", password, strings.Join(addrs, ","), database)
	var starting errgroup.Group
	for _, s := range c.Shards {
		s.Config.ExtraConfig = fmt.Sprintf("<remote_servers><%s>%s</%[1]s></remote_servers>%[3]s",
			c.Name, strings.Join(members, ""), strings.Join(extra, ""))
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
