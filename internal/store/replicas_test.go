package store

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/schema"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// TestReplicas goes as far as the embedded engine can, whose replicated tables
// stay read-only. The first shard has two replicas and the second has one.
func TestReplicas(t *testing.T) {
	testenv.Slow(t, "it starts ZooKeeper and three servers")
	c := enginetest.Replicas(t, 2, 1)
	var log strings.Builder
	cfg := schema.Config{Options: c.Options(), Cluster: c.Name, Replicated: true}
	migrateAtOnce(t, cfg)
	cfg.Log = slog.New(slog.NewTextHandler(&log, nil))
	s := opened(t, cfg)
	check(t, s.Ping(t.Context()))
	for server, shard := range []int{1, 1, 2} {
		hasReplicatedTables(t, c.Shards[server], shard, 3-shard)
	}
	if err := opened(t, schema.Config{Options: c.Options(), Cluster: c.Name}).Migrate(t.Context()); err == nil || !strings.Contains(err.Error(), "needs replicated tables") {
		t.Errorf("replicas with plain tables: %v", err)
	}
	// Which refusal comes depends on the shard that the visit goes to, and on how
	// far its replica has got with announcing itself to ZooKeeper.
	const tooFewLiveReplicas, readOnly, notInKeeper = 285, 242, 999
	if err := tryWrite(t.Context(), s, readyVisit()); !db.HasCode(err, tooFewLiveReplicas, readOnly, notInKeeper) {
		t.Errorf("a write to read-only tables: %v", err)
	}

	// The first replica is also the server that the store has been talking to.
	lost := c.Shards[0]
	lost.Stop(t)
	testenv.Eventually(t, func() error { return s.Ping(t.Context()) })
	same(t, "visits without a replica", readiness(t, s, anyTime).Visits, 0)
	check(t, s.Rollups.CatchUp(t.Context()))
	check(t, s.Migrate(t.Context()))
	same(t, "a warning that names the replica", strings.Contains(log.String(), lost.Addr), true)

	lost.Restart(t)
	check(t, s.Migrate(t.Context()))
	hasReplicatedTables(t, lost, 1, 2)

	// It then loses its disk, and is replaced as the manual says.
	lost.Stop(t)
	lost.Config.Dir = t.TempDir()
	lost.Restart(t)
	exec(t, opened(t, schema.Config{Options: c.Shards[1].Options()}), "SYSTEM DROP REPLICA 'server1' FROM DATABASE $name_local")
	check(t, s.Migrate(t.Context()))
	hasReplicatedTables(t, lost, 1, 2)
	same(t, "a warning of lost data", strings.Contains(log.String(), "lost its tables"), false)
}

func hasReplicatedTables(t *testing.T, server *enginetest.Shard, shard, replicas int) {
	t.Helper()
	s, want := opened(t, schema.Config{Options: server.Options()}), uint64(len(sharedTables()))
	same(t, "tables that ZooKeeper has under the shard's path, with all their replicas", scalar[uint64](t, s, fmt.Sprintf(
		"SELECT count() FROM system.replicas WHERE zookeeper_path = '/rollcall/$name_local/%d/' || table AND total_replicas = %d", shard, replicas)), want)
	const tables = "SELECT count() FROM system.tables WHERE database = '$name_local' AND engine_full LIKE "
	same(t, "tables that keep equal inserts", scalar[uint64](t, s, tables+"'%replicated_deduplication_window = 0%'"), want)
	same(t, "tables versioned by facts", scalar[uint64](t, s, tables+"'ReplicatedReplacingMergeTree(%, facts) %'"), 2)
	// Each want, with five outcomes reported or not, and four other letters of the control. The
	// bogus name has four more beside each of the control's that resolved.
	same(t, "decisions", scalar[uint64](t, s, "SELECT count() FROM $name_local.decisions FINAL"), 2*(2*243+4*81+4*4*27))
}

// sharedTables returns the tables that replicas share.
func sharedTables() []schema.Table {
	s := Store{kinds: kinds}
	return slices.DeleteFunc(s.declare(schemaVersion).Tables, func(t schema.Table) bool { return t.Name == "decisions" })
}
