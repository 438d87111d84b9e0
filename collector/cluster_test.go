package collector

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestCluster(t *testing.T) {
	c := enginetest.Shards(t, 2)
	s := open(t, StoreConfig{Options: c.Options(), Cluster: c.Name})
	migrateAtOnce(t, StoreConfig{Options: c.Options(), Cluster: c.Name})
	m := newModel(2, 300)

	t.Run("figures are those of one server", func(t *testing.T) { sameAsOneServer(t, c, s, m) })
	t.Run("shards share the rows and split no visit", func(t *testing.T) { visitsAreWhole(t, s) })
	t.Run("new tables are distributed", func(t *testing.T) { newTablesAreDistributed(t, c, s) })
	t.Run("a backlog of many seconds fits the statements", func(t *testing.T) { manySeconds(t, s) })
	t.Run("one server's data moves to the shards", func(t *testing.T) { moveToShards(t, c) })
	t.Run("a shard that has lost its tables is reported", func(t *testing.T) { emptyShardIsReported(t, c) })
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
	// Plain tables ignore a quorum, but the rows take the replicas' route.
	options.Settings = replicaSettings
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

	probes := figures.ProbeFilter{Probes: []string{"a", "b"}, Results: 5, Traced: 5}
	same(t, "probes' results", must(s.ProbeResults(ctx, probes)), must(single.ProbeResults(ctx, probes)))
	same(t, "algorithm tests", must(s.AlgorithmTests(ctx, figures.Filter{})), must(single.AlgorithmTests(ctx, figures.Filter{})))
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
		parts = append(parts, "SELECT visit, _shard_num AS shard FROM `$db`."+table+" WHERE notEmpty(visit)")
	}
	for _, table := range []string{"queries", "visit_facts", "algorithm_facts", "visit_counts", "place_counts", "probe_results"} {
		same(t, "shards with "+table, scalar[uint64](t, s, "SELECT uniqExact(_shard_num) FROM `$db`."+table), 2)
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

func manySeconds(t *testing.T, s *Store) {
	from := epoch.AddDate(2, 0, 0)
	var events []event.Event
	for i := range maxStarts + 1 {
		id := issuer.Issue(from.Add(time.Duration(i)*time.Second), retiring, visit.Beacon)
		events = append(append(events, ranEd448(id, "RFFRF", time.Second)...), &event.Query{Time: id.Issued()})
	}
	write(t, s, events...)
	f := figures.Filter{AnyQuestion: true, From: from}
	same(t, "visits", readiness(t, s, f).Visits, maxStarts+1)
	same(t, "queries", algorithms(t, s, f).Queries, maxStarts+1)
}

func emptyShardIsReported(t *testing.T, c *enginetest.Cluster) {
	var log strings.Builder
	options := c.Options()
	options.Auth.Database = "emptied"
	s := open(t, StoreConfig{Options: options, Cluster: c.Name, Log: slog.New(slog.NewTextHandler(&log, nil))})
	const warning = "lost its tables"
	check(t, s.Migrate(t.Context()))
	same(t, "a warning about a new database", strings.Contains(log.String(), warning), false)
	exec(t, open(t, StoreConfig{Options: c.Shards[1].Options()}), "DROP DATABASE emptied_local SYNC")
	check(t, s.Migrate(t.Context()))
	same(t, "warnings", strings.Count(log.String(), warning), 1)
	same(t, "the shard is named", strings.Contains(log.String(), "shard=2 server="+c.Shards[1].Addr), true)
	write(t, s, readyVisit(), readyVisit())
	same(t, "visits", readiness(t, s, anyTime).Visits, 2)
}
