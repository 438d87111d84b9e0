package collector

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/event"
	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/testenv"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

// inMemoryKeeper is ClickHouse's stand-in for Keeper, which one process alone
// can see. Replicated tables can be created with it, but stay read-only, as the
// embedded engine has no port for replication.
const inMemoryKeeper = `<zookeeper><implementation>testkeeper</implementation></zookeeper><macros><replica>only</replica></macros>`

func TestCluster(t *testing.T) {
	c := enginetest.Shards(t, 2)
	s := open(t, StoreConfig{Options: c.Options(), Cluster: c.Name})
	check(t, s.Migrate(t.Context()))
	m := newModel(2, 300)

	t.Run("figures are those of one server", func(t *testing.T) { sameAsOneServer(t, c, s, m) })
	t.Run("shards share the rows and split no visit", func(t *testing.T) { visitsAreWhole(t, s) })
	t.Run("new tables are distributed", func(t *testing.T) { newTablesAreDistributed(t, c, s) })
	t.Run("another layout is refused", func(t *testing.T) { layoutsAreRefused(t, c) })

	// The first shard is also the server that the store has been talking to.
	before := readiness(t, s, anyTime).Visits
	var late []event.Event
	for range 20 {
		late = append(late, readyVisit())
	}
	c.Shards[0].Stop(t)
	_, readErr := s.Readiness(t.Context(), anyTime)
	for what, err := range map[string]error{
		"a read": readErr, "a write": s.write(t.Context(), toRows(late...)),
		"a rebuild": s.CatchUp(t.Context()), "a ping": s.Ping(t.Context()), "a migration": s.Migrate(t.Context()),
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
	writers := []*Store{s, open(t, StoreConfig{Options: options, Cluster: c.Name})}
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
		writing.Go(func() error { return errors.Join(w.write(ctx, toRows(some...)), w.CatchUp(ctx)) })
	}
	check(t, writing.Wait())

	probes := report.ProbeFilter{Probes: []string{"a", "b"}, Results: 5, Traced: 5}
	same(t, "probes' results", must(s.ProbeResults(ctx, probes)), must(single.ProbeResults(ctx, probes)))
	same(t, "algorithm tests", must(s.AlgorithmTests(ctx, report.Filter{})), must(single.AlgorithmTests(ctx, report.Filter{})))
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
		events = append(events, probeResult([]string{"a", "b"}[i%2], i+1, "RFFRF", nil))
		events = append(events, ranEd448(issuer.Issue(epoch, incoming, visit.Beacon), "RFFRF", time.Second)...)
	}
	for _, f := range toRows(events...).facts {
		if !slices.Contains(ids, f.visit) {
			ids = append(ids, f.visit)
		}
	}
	return events, ids
}

func visitsAreWhole(t *testing.T, s *Store) {
	var parts []string
	for _, table := range []string{"queries", "visit_facts", "algorithm_facts"} {
		parts = append(parts, "SELECT visit, _shard_num AS shard FROM $db."+table+" WHERE notEmpty(visit)")
	}
	for _, table := range []string{"queries", "visit_facts", "algorithm_facts", "visit_counts", "place_counts", "probe_results"} {
		same(t, "shards with "+table, scalar[uint64](t, s, "SELECT uniqExact(_shard_num) FROM $db."+table), 2)
	}
	const most = "SELECT max(n) FROM (SELECT uniqExact(shard) AS n FROM (%s) GROUP BY visit)"
	same(t, "most shards with one visit", scalar[uint64](t, s, fmt.Sprintf(most, strings.Join(parts, " UNION ALL "))), 1)
}

func layoutsAreRefused(t *testing.T, c *enginetest.Cluster) {
	one, plain := c.Shards[0].Options(), c.Shards[1].Options()
	plain.Auth.Database = "plain"
	check(t, open(t, StoreConfig{Options: plain}).Migrate(t.Context()))
	overPlain := c.Options()
	overPlain.Auth.Database = "plain"
	refused := func(cfg StoreConfig, want string) {
		t.Helper()
		if err := open(t, cfg).Migrate(t.Context()); !errors.Is(err, ErrLayout) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
	refused(StoreConfig{Options: one}, "not for a single server")
	refused(StoreConfig{Options: overPlain, Cluster: c.Name}, "was made for a single server")
	refused(StoreConfig{Options: one, Cluster: c.Name, Replicated: true}, "not for cluster rollcall (replicated")
	refused(StoreConfig{Options: one, Cluster: "absent"}, "does not list it")

	// These are what a node holds after the list of shards has been edited.
	for _, edited := range []struct {
		database, layout, want string
	}{
		{"grown", "cluster rollcall (plain tables, 1 shards weighted 1)", "not for cluster rollcall (plain tables, 2 shards"},
		{"swapped", "cluster rollcall (plain tables, 2 shards weighted 1:1)", "holds the rows of shard 2"},
	} {
		options := c.Options()
		options.Auth.Database = edited.database
		cfg := StoreConfig{Options: options, Cluster: c.Name}
		n := must(open(t, cfg).openNode(member{2, c.Shards[0].Addr}))
		check(t, errors.Join(n.enrol(t.Context(), edited.layout), n.local.Close()))
		refused(cfg, edited.want)
		same(t, "Ping minds the number of shards", errors.Is(open(t, cfg).Ping(t.Context()), ErrLayout), edited.database == "grown")
	}

	for want, cfg := range map[string]StoreConfig{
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
		on := open(t, StoreConfig{Options: shard.Options()})
		exec(t, on, "ALTER TABLE $db_local.incidents ADD COLUMN added UInt8 DEFAULT 7")
		exec(t, on, "CREATE VIEW $db_local.total AS SELECT count() AS n FROM $db_local.visits")
	}
	check(t, s.Migrate(t.Context()))
	same(t, "the new column", scalar[uint8](t, s, "SELECT max(added) FROM $db.incidents"), 7)
	same(t, "a view across visits", scalar[[]uint64](t, s, "SELECT groupArray(n) FROM $db.total"),
		[]uint64{scalar[uint64](t, s, "SELECT uniqExact(visit) FROM $db.visit_facts")})
}

func TestClickHouseAcceptsTheReplicatedTables(t *testing.T) {
	c := enginetest.Shards(t, 1, inMemoryKeeper)
	s := open(t, StoreConfig{Options: c.Options(), Cluster: c.Name, Replicated: true})
	n := must(s.openNode(member{3, c.Shards[0].Addr}))
	defer func() { check(t, n.local.Close()) }()
	check(t, n.enrol(t.Context(), "any"))
	var created uint64
	for _, file := range migrations {
		for _, statement := range statements(n.local.render(path.Base(file), schema)) {
			if strings.HasPrefix(strings.TrimSpace(statement), "CREATE TABLE") {
				check(t, n.define(t.Context(), n.replicate(statement)))
				created++
			}
		}
	}
	same(t, "tables with a path of their own under the shard's", scalar[uint64](t, s,
		"SELECT count() FROM system.replicas WHERE zookeeper_path = '/rollcall/$db_local/3/' || table AND replica_name = 'only'"), created)
	same(t, "a version column", scalar[bool](t, s,
		"SELECT toBool(engine_full LIKE 'ReplicatedReplacingMergeTree(%, facts) %') FROM system.tables WHERE name = 'visit_counts'"), true)
	same(t, "tables that keep equal inserts", scalar[uint64](t, s,
		"SELECT count() FROM system.tables WHERE database = '$db_local' AND engine_full LIKE '%replicated_deduplication_window = 0%'"), created)
}
