package collector

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// TestReplicas goes as far as the embedded engine can, whose replicated tables
// stay read-only. The first shard has two replicas and the second has one.
func TestReplicas(t *testing.T) {
	c := enginetest.Replicas(t, 2, 1)
	var log strings.Builder
	cfg := StoreConfig{Options: c.Options(), Cluster: c.Name, Replicated: true}
	migrateAtOnce(t, cfg)
	cfg.Log = slog.New(slog.NewTextHandler(&log, nil))
	s := open(t, cfg)
	check(t, s.Ping(t.Context()))
	for server, shard := range []int{1, 1, 2} {
		hasReplicatedTables(t, c.Shards[server], shard, 3-shard)
	}
	if err := open(t, StoreConfig{Options: c.Options(), Cluster: c.Name}).Migrate(t.Context()); err == nil || !strings.Contains(err.Error(), "needs replicated tables") {
		t.Errorf("replicas with plain tables: %v", err)
	}
	// Which refusal comes depends on the shard that the visit goes to, and on how
	// far its replica has got with announcing itself to ZooKeeper.
	const tooFewLiveReplicas, readOnly, notInKeeper = 285, 242, 999
	if err := s.write(t.Context(), toRows(readyVisit())); !hasCode(err, tooFewLiveReplicas, readOnly, notInKeeper) {
		t.Errorf("a write to read-only tables: %v", err)
	}

	// The first replica is also the server that the store has been talking to.
	lost := c.Shards[0]
	lost.Stop(t)
	testenv.Eventually(t, func() error { return s.Ping(t.Context()) })
	same(t, "visits without a replica", readiness(t, s, anyTime).Visits, 0)
	check(t, s.CatchUp(t.Context()))
	check(t, s.Migrate(t.Context()))
	same(t, "a warning that names the replica", strings.Contains(log.String(), lost.Addr), true)

	lost.Restart(t)
	check(t, s.Migrate(t.Context()))
	hasReplicatedTables(t, lost, 1, 2)

	// It then loses its disk, and is replaced as the manual says.
	lost.Stop(t)
	lost.Config.Dir = t.TempDir()
	lost.Restart(t)
	exec(t, open(t, StoreConfig{Options: c.Shards[1].Options()}), "SYSTEM DROP REPLICA 'server1' FROM DATABASE $db_local")
	check(t, s.Migrate(t.Context()))
	hasReplicatedTables(t, lost, 1, 2)
	same(t, "a warning of lost data", strings.Contains(log.String(), "lost its tables"), false)
}

func hasReplicatedTables(t *testing.T, server *enginetest.Shard, shard, replicas int) {
	t.Helper()
	s, want := open(t, StoreConfig{Options: server.Options()}), uint64(len(Retention{}.byTable()))
	same(t, "tables that ZooKeeper has under the shard's path, with all their replicas", scalar[uint64](t, s, fmt.Sprintf(
		"SELECT count() FROM system.replicas WHERE zookeeper_path = '/rollcall/$db_local/%d/' || table AND total_replicas = %d", shard, replicas)), want)
	const tables = "SELECT count() FROM system.tables WHERE database = '$db_local' AND engine_full LIKE "
	same(t, "tables that keep equal inserts", scalar[uint64](t, s, tables+"'%replicated_deduplication_window = 0%'"), want)
	same(t, "tables versioned by facts", scalar[uint64](t, s, tables+"'ReplicatedReplacingMergeTree(%, facts) %'"), 2)
	same(t, "decisions", scalar[uint64](t, s, "SELECT count() FROM $db_local.decisions FINAL"), uint64(2*len(everyEvidence())))
}

// TestRefusedStatementsAreRepeated has the server raise the replicas' errors.
func TestRefusedStatementsAreRepeated(t *testing.T) {
	options := enginetest.Options(t)
	options.Settings = clickhouse.Settings{"allow_custom_error_code_in_throwif": 1}
	s := open(t, StoreConfig{Options: options})
	ctx := t.Context()
	check(t, s.Migrate(ctx))
	refuse := func(when string, code int) string {
		return fmt.Sprintf("throwIf(%s, 'not now', toInt32(%d))", when, code)
	}

	exec(t, s, "ALTER TABLE $db.rollup_progress ADD CONSTRAINT turn CHECK NOT "+refuse("events < 3", codeQuorumPending))
	var tries uint64
	check(t, s.insert(ctx, "rollup_progress", func(batch driver.Batch) error {
		tries++
		return batch.Append(epoch, tries)
	}))
	same(t, "rows inserted", scalar[[]uint64](t, s, "SELECT groupArray(events) FROM $db.rollup_progress"), []uint64{3})

	untilSoon := func() string {
		soon := scalar[int64](t, s, "SELECT toUnixTimestamp64Milli(now64()) + 300")
		return "SELECT " + refuse(fmt.Sprint("toUnixTimestamp64Milli(now64()) < ", soon), codeNotInQuorum)
	}
	var rows int
	count := func(driver.Rows) error { rows++; return nil }
	check(t, s.exec(ctx, untilSoon()))
	check(t, s.oneRow(ctx, untilSoon(), new(uint8)))
	check(t, s.eachRow(ctx, untilSoon(), nil, count))
	same(t, "rows read", rows, 1)

	rows = 0
	late := "SELECT " + refuse("number = 200", codeNotInQuorum) + " FROM system.numbers SETTINGS max_block_size = 1"
	if err := s.eachRow(ctx, late, nil, count); !hasCode(err, codeNotInQuorum) || rows > 200 {
		t.Errorf("a query that failed after its first rows gave %d of them, and %v", rows, err)
	}
}
