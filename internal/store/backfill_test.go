package store

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

// nextRelease opens a database with one of its rollups changed, or with a changed
// copy of it added if change gives that another name.
func nextRelease(t *testing.T, cfg schema.Config, name string, change func(*rollup.Rollup)) *Store {
	next := slices.Clone(kinds)
	for k := range next {
		if i := slices.IndexFunc(next[k].Rollups, func(r *rollup.Rollup) bool { return r.Name == name }); i >= 0 {
			changed := *next[k].Rollups[i]
			changed.Dimensions, changed.Changed = slices.Clone(changed.Dimensions), schemaVersion+1
			change(&changed)
			if next[k].Rollups = append(slices.Clone(next[k].Rollups), &changed); changed.Name == name {
				next[k].Rollups = slices.Delete(next[k].Rollups, i, i+1)
			}
		}
	}
	s := must(open(cfg, schemaVersion+1, next))
	t.Cleanup(func() { check(t, s.Close()) })
	check(t, s.Migrate(t.Context()))
	return s
}

// threeDays stores two visits a day. The first day's raw rows have all expired,
// and the second day has lost one visit's.
func threeDays(t *testing.T) schema.Config {
	cfg := schema.Config{Options: enginetest.Options(t)}
	s := opened(t, cfg)
	check(t, s.Migrate(t.Context()))
	var events []event.Event
	for i := range 6 {
		id := issuer.Issue(epoch.Add(time.Duration(i/2)*day+time.Duration(i%2)*time.Second), incoming, visit.Beacon)
		events = append(events, reportOf(id, 0, "RFFRF"), &event.Query{Time: id.Issued(), Visit: id, Source: netip.MustParseAddr("192.0.2.1")})
	}
	must(s.Write(t.Context(), evidence.Batch{Events: events}))
	check(t, s.Rollups.CatchUp(t.Context()))
	for table, column := range map[string]string{"visit_facts": "issued", "visit_resolvers": "issued", "queries": "second"} {
		exec(t, s, fmt.Sprintf("DELETE FROM $db.%s WHERE %s <= %d", table, column, epoch.Add(day).Unix()))
	}
	return cfg
}

// byDay lists a rollup's visits as "day value count".
func byDay(t *testing.T, s *Store, table, dimension string) []string {
	return scalar[[]string](t, s, fmt.Sprintf(`SELECT arraySort(groupArray(concat(toString(toDayOfMonth(start)), ' ', toString(value), ' ', toString(n))))
		FROM (SELECT start, g.%s AS value, sum(g.visits) AS n FROM $db.%s FINAL ARRAY JOIN groups AS g WHERE span = 86400 GROUP BY ALL)`, dimension, table))
}

func TestANewDimensionIsBackFilledWhereItsRawRowsAreKept(t *testing.T) {
	s := nextRelease(t, threeDays(t), "visit_counts", func(r *rollup.Rollup) {
		r.Dimensions = append(r.Dimensions, rollup.Dimension{Name: "country", Type: "LowCardinality(String)"})
	})
	same(t, "before the back-fill", byDay(t, s, "visit_counts", "country"), []string{"1  2", "2  2", "3  2"})
	same(t, "days that wait", must(s.Rollups.BackFill(t.Context())), 3)
	want := []string{"1  2", "2  2", "3 NA 2"}
	same(t, "after the newest day", byDay(t, s, "visit_counts", "country"), want)

	// Another start goes on from there.
	check(t, s.Migrate(t.Context()))
	same(t, "days that wait then", must(s.Rollups.BackFill(t.Context())), 2)
	check(t, s.Rollups.CatchUp(t.Context()))
	same(t, "days that wait in the end", must(s.Rollups.BackFill(t.Context())), 0)
	same(t, "after all", byDay(t, s, "visit_counts", "country"), want)
	same(t, "visits", readiness(t, s, anyTime).Visits, 6)
}

func TestANewRollupIsNotBuiltFromPartOfItsRawRows(t *testing.T) {
	s := nextRelease(t, threeDays(t), "visit_counts", func(r *rollup.Rollup) { r.Name = "more_counts" })
	check(t, s.Rollups.CatchUp(t.Context()))
	same(t, "days", byDay(t, s, "more_counts", "outcomes"), []string{"3 RFFRF 2"})
}

func TestABackFillDoesNotKeepWholeAddressesLonger(t *testing.T) {
	cfg := threeDays(t)
	const age = "SELECT max(ingested) < now() - 86400 FROM $db.address_counts FINAL"
	old := opened(t, cfg)
	for _, table := range []string{"rollup_progress", "address_counts"} {
		exec(t, old, "ALTER TABLE $db."+table+" UPDATE ingested = ingested - 10 * 86400 WHERE true SETTINGS mutations_sync = 1")
	}
	s := nextRelease(t, cfg, "address_counts", func(r *rollup.Rollup) {
		r.Dimensions = append(r.Dimensions, rollup.Dimension{Name: "country", Type: "LowCardinality(String)"})
		r.Source = strings.Replace(r.Source, "SELECT", "SELECT v.country AS country,", 1)
	})
	check(t, s.Rollups.CatchUp(t.Context()))
	same(t, "days", byDay(t, s, "address_counts", "country"), []string{"1  2", "2  2", "3 NA 2"})
	same(t, "the rows are as old as before", scalar[uint8](t, s, age), 1)
}

func TestRebuildRestoresLostRollups(t *testing.T) {
	s, m := migrated(t), newModel(4, 200)
	write(t, s, m.events...)
	check(t, s.Rollups.CatchUp(t.Context()))
	for _, r := range s.Rollups.Rollups {
		exec(t, s, "TRUNCATE TABLE $db."+r.Name)
	}
	same(t, "visits without rollups", readiness(t, s, anyTime).Visits, 0)
	check(t, s.Rollups.Rebuild(t.Context(), epoch.Add(-time.Hour), epoch.Add(3*day)))
	check(t, s.Rollups.Rebuild(t.Context(), epoch.Add(199*day), epoch.Add(201*day)))
	m.compare(t, s)
}
