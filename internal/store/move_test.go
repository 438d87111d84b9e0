package store

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/probes"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// moveToShards follows "Changing the layout" in the manual, with its very SQL.
// Visits' events are shuffled, so most have some on each side of each step.
func moveToShards(t *testing.T, c *enginetest.Cluster) {
	ctx, m := t.Context(), newModel(3, 200)
	old, reference := migrated(t), migrated(t)
	others, ids := eventsBesideTheModel()
	write(t, reference, others...)
	for _, id := range ids {
		m.evidence[id], m.places[id] = lookUp(t, reference, id).Evidence, somePlace
	}
	events := slices.Concat(m.events, others)
	m.Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	n := len(events)
	before, during, after := events[:n/2], events[n/2:n-20], events[n-20:]

	write(t, old, before...)
	check(t, old.Rollups.CatchUp(ctx))
	options := c.Options()
	options.Auth.Database = "moved-in"
	moved := opened(t, schema.Config{Options: options, Cluster: c.Name})
	check(t, moved.Migrate(ctx))

	manual := string(must(os.ReadFile(filepath.Join(testenv.Root(), "docs", "reference", "sharding.md"))))
	blocks := regexp.MustCompile("(?s)```clickhouse\n(.*?)```").FindAllStringSubmatch(manual, -1)
	if len(blocks) != 2 {
		t.Fatalf("the page has %d blocks of SQL, want the list of tables and the copy", len(blocks))
	}
	copyTables := func(since time.Time) {
		names := strings.NewReplacer("OLD", old.Name(), "NEW", "`"+moved.Name()+"`", "ch1.example.net:9000", c.Shards[0].Addr,
			"PASSWORD", options.Auth.Password, "SINCE", since.UTC().Format(time.DateTime))
		for _, table := range scalar[[]string](t, old, "SELECT groupArray(name) FROM ("+names.Replace(blocks[0][1])+")") {
			exec(t, old, names.Replace(strings.ReplaceAll(blocks[1][1], "TABLE", table)))
		}
	}
	copyTables(time.Unix(0, 0))
	since := scalar[time.Time](t, old, "SELECT now()")
	// The old collector stops with its breakdowns behind.
	write(t, old, during...)
	copyTables(since)
	write(t, moved, after...)
	check(t, moved.Rollups.CatchUp(ctx))

	m.compare(t, moved)
	both := figures.ProbeFilter{Probes: []string{"a", "b"}, Results: 5, Traced: 5}
	same(t, "probes' results", must(probes.Results(ctx, moved.DB, both)), must(probes.Results(ctx, reference.DB, both)))
	same(t, "algorithm tests", must(visits.AlgorithmTests(ctx, moved.DB, figures.Filter{})), must(visits.AlgorithmTests(ctx, reference.DB, figures.Filter{})))
	const oldest = "SELECT min(ingested) FROM $db.visit_facts"
	same(t, "when retention began", scalar[time.Time](t, moved, oldest), scalar[time.Time](t, old, oldest))
	visitsAreWhole(t, moved)
}
