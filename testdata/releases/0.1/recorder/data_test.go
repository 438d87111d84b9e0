// Package recorder runs inside a checkout of release 0.1, and writes what it
// stores and sends to the folder that OUT names.
package recorder

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/bus"
	"github.com/rollcall-dns/rollcall/internal/config"
	"github.com/rollcall-dns/rollcall/internal/engine"
	"github.com/rollcall-dns/rollcall/internal/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/event"
	"github.com/rollcall-dns/rollcall/internal/testbed"
	"github.com/rollcall-dns/rollcall/internal/testenv"
)

const (
	zone = "rollcall.lab"
	// days is the longest retention, since rows expire by ClickHouse's own clock.
	days = 50 * 365
)

func TestMain(m *testing.M) { enginetest.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func out(name string) string { return filepath.Join(os.Getenv("OUT"), name) }

func run(t *testing.T, program string, args ...string) []byte {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Stderr = t.Output()
	stdout, err := cmd.Output()
	check(t, err)
	return stdout
}

// stream runs a folder's NATS server while use runs.
func stream(t *testing.T, dir, password string, use func(*bus.Bus)) {
	dir = filepath.Join(dir, "nats")
	server, err := bus.StartServer(bus.ServerConfig{Dir: dir, Password: password})
	check(t, err)
	defer server.Close()
	b, err := bus.Connect(bus.Config{Options: bus.EmbeddedOptions(dir, password), Node: "recorder"})
	check(t, err)
	use(b)
	check(t, b.Close(t.Context()))
}

func publish(t *testing.T, b *bus.Bus, events []event.Event) {
	for some := range slices.Chunk(events, 40) {
		var batch []byte
		for _, e := range some {
			batch = event.Append(batch, e)
		}
		check(t, b.Publish(t.Context(), batch))
	}
}

func drain(t *testing.T, b *bus.Bus, cfg collector.StoreConfig, placed bool, then func(*collector.Store)) {
	const keep = days * 24 * 3600e9
	cfg.Retention = collector.Retention{Queries: keep, Visits: keep, Rollups: keep}
	store, err := collector.Open(cfg)
	check(t, err)
	defer store.Close()
	check(t, store.Migrate(t.Context()))
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	// The saved folder has no address database, so the backlog's resolvers are not placed.
	collecting := collector.Config{Source: b, Store: store}
	if placed {
		collecting.Locate = locate
	}
	go func() { done <- collector.New(collecting).Run(ctx) }()
	testenv.Eventually(t, func() error {
		if n, err := b.Backlog(ctx); n > 0 || err != nil {
			return fmt.Errorf("%d batches wait: %w", n, err)
		}
		return nil
	})
	stop()
	check(t, <-done)
	check(t, store.CatchUp(t.Context()))
	then(store)
}

// expire empties the tables of raw rows, as their retention would.
func expire(t *testing.T, options clickhouse.Options, database string) {
	options.Auth.Database = ""
	conn, err := clickhouse.Open(&options)
	check(t, err)
	defer conn.Close()
	for _, table := range []string{"queries", "visit_resolvers", "address_counts", "visit_facts", "algorithm_facts", "prefix_counts"} {
		check(t, conn.Exec(t.Context(), "TRUNCATE TABLE "+database+"."+table+" SYNC"))
	}
}

func TestRecordData(t *testing.T) {
	rollcall, h := testbed.Binary(t, "rollcall"), newHistory()
	dir := filepath.Join(t.TempDir(), "data")
	run(t, rollcall, "init", "--dir", dir, "--zone", zone, "--address", "127.0.0.1", "--listen", "127.0.0.1", "--tls", "self-signed")
	settings, err := os.ReadFile(filepath.Join(dir, "rollcall.yaml"))
	check(t, err)
	settings = regexp.MustCompile(`(queries|visits|rollups)_days: \d+`).ReplaceAll(settings, fmt.Appendf(nil, "${1}_days: %d", days))
	check(t, os.WriteFile(filepath.Join(dir, "rollcall.yaml"), settings, 0o600))
	secrets, err := config.Folder(dir).Secrets()
	check(t, err)

	engineConfig := engine.Config{Dir: filepath.Join(dir, "clickhouse"), Library: enginetest.Library(t), Password: secrets.ClickHousePassword}
	embedded, err := engine.Start(t.Context(), engineConfig)
	check(t, err)
	defer func() { _ = embedded.Close() }()
	cluster := enginetest.Shards(t, 2)
	single := collector.StoreConfig{Options: engine.Options(engineConfig.Dir, engineConfig.Password, "rollcall")}
	sharded := collector.StoreConfig{Options: cluster.Options(), Cluster: cluster.Name}
	sharded.Options.Auth.Database = "rollcall"

	// Both layouts must give the same readings, so one file serves for the two.
	store := func(name string, fill func(*bus.Bus)) {
		var first []byte
		for _, cfg := range []collector.StoreConfig{single, sharded} {
			stream(t, dir, secrets.NATSPassword, func(b *bus.Bus) {
				fill(b)
				drain(t, b, cfg, name != "drained.jsonl", func(s *collector.Store) {
					if name == "" {
						return
					}
					got := readings(t, s, h.visits)
					if first == nil {
						first = got
						check(t, os.WriteFile(out(name), got, 0o644))
					} else if !slices.Equal(first, got) {
						t.Errorf("%s differs between the layouts", name)
					}
				})
			})
		}
	}
	store("", func(b *bus.Bus) { publish(t, b, h.expired) })
	expire(t, *single.Options, "rollcall")
	for _, shard := range cluster.Shards {
		options := cluster.Options()
		options.Addr = []string{shard.Addr}
		expire(t, *options, "rollcall_local")
	}
	store("stored.jsonl", func(b *bus.Bus) { publish(t, b, h.stored) })

	backlog := func(b *bus.Bus) {
		publish(t, b, h.backlog)
		damaged := event.Append(nil, h.backlog[0])
		check(t, b.Publish(t.Context(), damaged[:len(damaged)-1]))
	}
	stream(t, dir, secrets.NATSPassword, backlog)
	check(t, embedded.Close())
	// Every start writes this file anew, and it holds a path of this machine.
	check(t, os.Remove(filepath.Join(engineConfig.Dir, "config.xml")))
	_ = os.Remove(out("folder.tar.gz"))
	run(t, rollcall, "backup", "--dir", dir, out("folder.tar.gz"))
	for i, shard := range cluster.Shards {
		check(t, shard.Close())
		run(t, "tar", "-czf", out(fmt.Sprintf("shard%d.tar.gz", i+1)), "--owner=0", "--group=0", "--numeric-owner", "-C", shard.Config.Dir, "data")
		shard.Restart(t)
	}

	embedded, err = engine.Start(t.Context(), engineConfig)
	check(t, err)
	waiting := true // the single server drains the very stream that was saved
	store("drained.jsonl", func(b *bus.Bus) {
		if !waiting {
			backlog(b)
		}
		waiting = false
	})
}
