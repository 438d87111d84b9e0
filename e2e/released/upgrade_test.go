package released

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"regexp"
	"sync/atomic"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// The files of what a release read from its own folder, before and after it
// drained the stream. Draining rebuilds totals, and could hide a bad migration.
const (
	beforeBacklog = "stored.jsonl"
	afterBacklog  = "drained.jsonl"
)

func TestFolderOpensWithItsBacklog(t *testing.T) {
	eachLayout(t, func(t *testing.T, release string, shards int) {
		expectReadings(t, restore(t, release, shards).drain(t), release, afterBacklog)
	})
}

func TestMigrationKeepsTheFigures(t *testing.T) {
	eachRelease(t, beforeBacklog, func(t *testing.T, release string) {
		store := restore(t, release, 0).startClickHouse(t).store(t)
		check(t, store.Migrate(t.Context()))
		expectReadings(t, store, release, beforeBacklog)
	})
}

func TestKilledMigrationFinishes(t *testing.T) {
	testenv.Slow(t, "it starts a migration many times")
	eachLayout(t, func(t *testing.T, release string, shards int) {
		// Each start takes up what the last one left, and may send one statement more.
		t.Run("again and again", func(t *testing.T) {
			d := restore(t, release, shards).startClickHouse(t)
			m := migration{Address: d.address(t), KillAt: 1}
			kills, recorded := 0, m.Address.recordedVersions(t)
			// Shards repeat one server's statements, several hundred in all. An odd step falls on each shard in turn.
			step := 1
			if shards > 0 {
				step = 7
			}
			for ; m.isKilled(t); m.KillAt += step {
				kills++
				// The next start skips what has been recorded, so it counts from there.
				if now := m.Address.recordedVersions(t); now != recorded {
					recorded, m.KillAt = now, 1
				}
			}
			if kills == 0 {
				t.Fatal("the migration was never killed")
			}
			t.Logf("the migration was killed %d times", kills)
			expectReadings(t, d.store(t), release, beforeBacklog)
		})

		// The embedded server dies with the program, perhaps within a statement.
		points := []int{1, 2}
		if shards > 0 {
			points = []int{shards} // the last shard's part of the first copy
		}
		for _, at := range points {
			t.Run(fmt.Sprintf("with ClickHouse during copy %d", at), func(t *testing.T) {
				d := restore(t, release, shards).startClickHouse(t)
				if !(migration{Address: d.address(t), KillAt: at, DuringCopy: true}).isKilled(t) {
					t.Skip("the migration from this release makes fewer copies of rows")
				}
				d.killClickHouse(t)
				expectReadings(t, d.drain(t), release, afterBacklog)
			})
		}
	})
}

// recordedVersions counts the schema versions that the servers have noted.
func (a address) recordedVersions(t *testing.T) (count uint64) {
	t.Helper()
	options, err := clickhouse.ParseDSN(a.URL)
	check(t, err)
	conn, err := clickhouse.Open(options)
	check(t, err)
	defer conn.Close()
	check(t, conn.QueryRow(t.Context(), "SELECT uniqExact(shardNum(), version) FROM schema_migrations").Scan(&count))
	return count
}

// migrationVariable carries a migration to a copy of the test program.
const migrationVariable = "RELEASED_MIGRATION"

// migration is a process that migrates a database, and sends itself SIGKILL part of the way.
type migration struct {
	Address address
	// KillAt counts from 1 the statements that change something.
	KillAt int
	// DuringCopy counts only those that copy rows, and lets the last one leave first.
	DuringCopy bool
}

// isKilled runs the migration, which must succeed unless it is killed.
func (m migration) isKilled(t *testing.T) bool {
	t.Helper()
	job, err := json.Marshal(m)
	check(t, err)
	self, err := os.Executable()
	check(t, err)
	cmd := exec.CommandContext(t.Context(), self)
	cmd.Env = append(os.Environ(), migrationVariable+"="+string(job))
	printed, err := cmd.CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && !exit.Exited() {
		return true
	}
	if err != nil {
		t.Fatalf("migrating, to be killed at statement %d: %v\n%s", m.KillAt, err, printed)
	}
	return false
}

func migrateAndExit(job string) {
	must := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	var (
		m    migration
		sent atomic.Int64
	)
	must(json.Unmarshal([]byte(job), &m))
	cfg, err := m.Address.storeConfig()
	must(err)
	cfg.Options.DialContext = func(ctx context.Context, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		return fatalConn{conn, m, &sent}, err
	}
	store, err := collector.Open(cfg)
	must(err)
	must(store.Migrate(context.Background()))
	os.Exit(0)
}

// ClickHouse's protocol carries a statement's text as it is.
var (
	changing = regexp.MustCompile(`(CREATE|ALTER|INSERT|DROP|RENAME|EXCHANGE|TRUNCATE|DELETE|ATTACH|DETACH) [A-Z]`)
	copying  = regexp.MustCompile(`(?s)INSERT INTO .*\bSELECT\b.*\bFROM\b`)
)

// fatalConn counts statements on their way to ClickHouse, so the store needs no hook for tests.
type fatalConn struct {
	net.Conn
	migration
	sent *atomic.Int64
}

func (c fatalConn) Write(packet []byte) (int, error) {
	counted := changing
	if c.DuringCopy {
		counted = copying
	}
	if !counted.Match(packet) || c.sent.Add(1) != int64(c.KillAt) {
		return c.Conn.Write(packet)
	}
	if c.DuringCopy {
		_, _ = c.Conn.Write(packet)
	}
	self, _ := os.FindProcess(os.Getpid())
	_ = self.Kill()
	select {}
}
