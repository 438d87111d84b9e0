package store

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/probes"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestCluster(t *testing.T) {
	testenv.Slow(t, "it starts and restarts two servers")
	c := enginetest.Shards(t, 2)
	s := opened(t, schema.Config{Options: c.Options(), Cluster: c.Name})
	migrateAtOnce(t, schema.Config{Options: c.Options(), Cluster: c.Name})
	m := newModel(2, 300)

	t.Run("figures are those of one server", func(t *testing.T) { sameAsOneServer(t, c, s, m) })
	t.Run("shards share the rows and split no visit", func(t *testing.T) { visitsAreWhole(t, s) })
	t.Run("farms are found across shards", func(t *testing.T) { farmsOnShards(t, c) })
	t.Run("captured traffic is counted across shards", func(t *testing.T) { trafficOnShards(t, c) })
	t.Run("attempts are counted by who asked", func(t *testing.T) { attemptsAreCounted(t, s) })
	t.Run("new tables are distributed", func(t *testing.T) { newTablesAreDistributed(t, c, s) })
	t.Run("a backlog of many seconds fits the statements", func(t *testing.T) { manySeconds(t, s) })
	t.Run("one server's data moves to the shards", func(t *testing.T) { moveToShards(t, c) })
	t.Run("a shard that has lost its tables is reported", func(t *testing.T) { emptyShardIsReported(t, c) })
	t.Run("release 0.1's schema becomes today's", func(t *testing.T) { clusterIsUpgraded(t, c) })
	t.Run("another layout is refused", func(t *testing.T) { layoutsAreRefused(t, c) })

	// The first shard is also the server that the store has been talking to.
	before := readiness(t, s, anyTime).Visits
	var late []event.Event
	for range 20 {
		late = append(late, readyVisit())
	}
	c.Shards[0].Stop(t)
	_, readErr := visits.Readiness(t.Context(), s.DB, anyTime)
	for what, err := range map[string]error{
		"a read": readErr, "a write": tryWrite(t.Context(), s, late...),
		"a rebuild": s.Rollups.CatchUp(t.Context()), "a ping": s.Ping(t.Context()), "a migration": s.Migrate(t.Context()),
	} {
		if err == nil || !strings.Contains(err.Error(), c.Shards[0].Addr) {
			t.Errorf("with a shard down %s gave %v, want an error that names the shard", what, err)
		}
	}
	c.Shards[0].Restart(t)
	testenv.Eventually(t, func() error { return s.Ping(t.Context()) })
	same(t, "visits before the write is repeated", readiness(t, s, anyTime).Visits, before)
	write(t, s, late...)
	same(t, "visits after it", readiness(t, s, anyTime).Visits, before+uint64(len(late)))
}

func sameAsOneServer(t *testing.T, c *enginetest.Cluster, s *Store, m *model) {
	ctx, single := t.Context(), migrated(t)
	options := c.Options()
	slices.Reverse(options.Addr)
	// Plain tables ignore a quorum, but the rows take the replicas' route.
	options.Settings = schema.ReplicaSettings
	writers := []*Store{s, opened(t, schema.Config{Options: options, Cluster: c.Name})}
	// Merges would hide the duplicates that reads must cope with.
	for _, w := range writers {
		exec(t, w, "SYSTEM STOP MERGES")
	}
	others, ids := eventsBesideTheModel()
	write(t, single, others...)
	events := slices.Concat(m.events, others)
	twice := slices.Concat(events, events)
	m.Shuffle(len(twice), func(i, j int) { twice[i], twice[j] = twice[j], twice[i] })
	var writing errgroup.Group
	for i, some := range slices.Collect(slices.Chunk(twice, len(twice)/3+1)) {
		w := writers[i%len(writers)]
		writing.Go(func() error { return errors.Join(tryWrite(ctx, w, some...), w.Rollups.CatchUp(ctx)) })
	}
	check(t, writing.Wait())

	both := figures.ProbeFilter{Probes: []string{"a", "b"}, Results: 5, Traced: 5}
	same(t, "probes' results", must(probes.Results(ctx, s.DB, both)), must(probes.Results(ctx, single.DB, both)))
	same(t, "algorithm tests", must(visits.AlgorithmTests(ctx, s.DB, figures.Filter{})), must(visits.AlgorithmTests(ctx, single.DB, figures.Filter{})))
	for _, id := range ids {
		same(t, "a visit", lookUp(t, s, id), lookUp(t, single, id))
		m.evidence[id], m.places[id] = lookUp(t, single, id).Evidence, somePlace
	}
	m.compare(t, s)
}

// eventsBesideTheModel returns probes' results and algorithm tests, which the
// model does not make up, and their visits.
func eventsBesideTheModel() (events []event.Event, ids []visit.ID) {
	for i := range uint64(16) {
		result, id := probeResult([]string{"a", "b"}[i%2], i+1, "RFFRF", nil), issuer.Issue(epoch, incoming, visit.Beacon)
		events = append(append(events, result), ranEd448(id, "RFFRF", time.Second)...)
		ids = append(ids, result.Result.Resolvers[0].Visit, id)
	}
	return events, ids
}

func visitsAreWhole(t *testing.T, s *Store) {
	var parts []string
	for _, table := range []string{"queries", "visit_facts"} {
		parts = append(parts, "SELECT visit, _shard_num AS shard FROM $db."+table+" WHERE notEmpty(visit)")
	}
	for _, table := range []string{"queries", "visit_facts", "visit_counts", "test_counts", "place_counts", "probe_results"} {
		same(t, "shards with "+table, scalar[uint64](t, s, "SELECT uniqExact(_shard_num) FROM $db."+table), 2)
	}
	const most = "SELECT max(n) FROM (SELECT uniqExact(shard) AS n FROM (%s) GROUP BY visit)"
	same(t, "most shards with one visit", scalar[uint64](t, s, fmt.Sprintf(most, strings.Join(parts, " UNION ALL "))), 1)
}

func layoutsAreRefused(t *testing.T, c *enginetest.Cluster) {
	one, plain := c.Shards[0].Options(), c.Shards[1].Options()
	plain.Auth.Database = "plain"
	check(t, opened(t, schema.Config{Options: plain}).Migrate(t.Context()))
	overPlain := c.Options()
	overPlain.Auth.Database = "plain"
	refused := func(cfg schema.Config, want string) {
		t.Helper()
		if err := opened(t, cfg).Migrate(t.Context()); !errors.Is(err, schema.ErrLayout) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
	refused(schema.Config{Options: one}, "not for a single server")
	refused(schema.Config{Options: overPlain, Cluster: c.Name}, "was made for a single server")
	refused(schema.Config{Options: one, Cluster: c.Name, Replicated: true}, "not for cluster rollcall (replicated")
	refused(schema.Config{Options: one, Cluster: "absent"}, "does not list it")

	// These are what a node holds after the list of shards has been edited.
	for _, edited := range []struct {
		database, layout, want string
	}{
		{"grown", "cluster rollcall (plain tables, 1 shards weighted 1)", "not for cluster rollcall (plain tables, 2 shards"},
		{"swapped", "cluster rollcall (plain tables, 2 shards weighted 1:1)", "holds the rows of shard 2"},
	} {
		options := c.Options()
		options.Auth.Database = edited.database
		cfg := schema.Config{Options: options, Cluster: c.Name}
		first := opened(t, schema.Config{Options: one})
		exec(t, first, "CREATE DATABASE "+edited.database+"_local")
		exec(t, first, "CREATE VIEW "+edited.database+"_local.shard AS (SELECT toUInt32(2) AS number) COMMENT '"+edited.layout+"'")
		refused(cfg, edited.want)
		same(t, "Ping minds the number of shards", errors.Is(opened(t, cfg).Ping(t.Context()), schema.ErrLayout), edited.database == "grown")
	}

	for want, cfg := range map[string]schema.Config{
		"no cluster":            {Options: c.Options()},
		"the name of a cluster": {Options: one, Replicated: true},
		"may hold only":         {Options: one, Cluster: "it's"},
	} {
		if _, err := Open(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
}

// newTablesAreDistributed does on each shard what a later migration might.
func newTablesAreDistributed(t *testing.T, c *enginetest.Cluster, s *Store) {
	for _, shard := range c.Shards {
		on := opened(t, schema.Config{Options: shard.Options()})
		exec(t, on, "ALTER TABLE $name_local.incidents ADD COLUMN added UInt8 DEFAULT 7")
		exec(t, on, "CREATE VIEW $name_local.total AS SELECT count() AS n FROM $name_local.visits")
	}
	check(t, s.Migrate(t.Context()))
	same(t, "the new column", scalar[uint8](t, s, "SELECT max(added) FROM $db.incidents"), 7)
	same(t, "a view across visits", scalar[[]uint64](t, s, "SELECT groupArray(n) FROM $db.total"),
		[]uint64{scalar[uint64](t, s, "SELECT uniqExact(visit) FROM $db.visit_facts")})
}

func manySeconds(t *testing.T, s *Store) {
	from := epoch.AddDate(2, 0, 0)
	var events []event.Event
	for i := range rollup.MaxStarts + 1 {
		id := issuer.Issue(from.Add(time.Duration(i)*time.Second), retiring, visit.Beacon)
		events = append(append(events, ranEd448(id, "RFFRF", time.Second)...), &event.Query{Time: id.Issued()})
	}
	write(t, s, events...)
	f := figures.Filter{AnyQuestion: true, From: from}
	same(t, "visits", readiness(t, s, f).Visits, rollup.MaxStarts+1)
	same(t, "queries", algorithms(t, s, f).Queries, rollup.MaxStarts+1)
}

func emptyShardIsReported(t *testing.T, c *enginetest.Cluster) {
	var log strings.Builder
	options := c.Options()
	options.Auth.Database = "emptied"
	s := opened(t, schema.Config{Options: options, Cluster: c.Name, Log: slog.New(slog.NewTextHandler(&log, nil))})
	const warning = "lost its tables"
	check(t, s.Migrate(t.Context()))
	same(t, "a warning about a new database", strings.Contains(log.String(), warning), false)
	exec(t, opened(t, schema.Config{Options: c.Shards[1].Options()}), "DROP DATABASE emptied_local SYNC")
	check(t, s.Migrate(t.Context()))
	same(t, "warnings", strings.Count(log.String(), warning), 1)
	same(t, "the shard is named", strings.Contains(log.String(), "shard=2 server="+c.Shards[1].Addr), true)
	write(t, s, readyVisit(), readyVisit())
	same(t, "visits", readiness(t, s, anyTime).Visits, 2)
}

func clusterIsUpgraded(t *testing.T, c *enginetest.Cluster) {
	store := func(database string) *Store {
		options := c.Options()
		options.Auth.Database = database
		return opened(t, schema.Config{Options: options, Cluster: c.Name})
	}
	fresh, upgraded := store("fresh"), store("upgraded")
	check(t, fresh.Migrate(t.Context()))
	for i, shard := range c.Shards {
		options := shard.Options()
		options.Auth.Database = "upgraded_local"
		local := asReleased(t, options)
		exec(t, local, fmt.Sprintf("CREATE VIEW $db.shard AS (SELECT toUInt32(%d) AS number) COMMENT 'cluster rollcall (plain tables, 2 shards weighted 1:1)'", i+1))
		exec(t, local, "CREATE DATABASE upgraded")
		exec(t, local, "CREATE TABLE upgraded.algorithm_facts AS $db.algorithm_facts ENGINE = Distributed(rollcall, upgraded_local, algorithm_facts) COMMENT 'Rollcall 1'")
	}
	check(t, upgraded.Migrate(t.Context()))
	const names = "SELECT arraySort(groupArray(name)) FROM system.tables WHERE database = '$name'"
	same(t, "tables that span the shards", scalar[[]string](t, upgraded, names), scalar[[]string](t, fresh, names))
}
