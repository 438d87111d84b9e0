package store

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/resolvers"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"

	"github.com/ClickHouse/clickhouse-go/v2"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func migrateAtOnce(t *testing.T, cfg schema.Config) {
	t.Helper()
	var rivals errgroup.Group
	for range 3 {
		rival := opened(t, cfg)
		rivals.Go(func() error { return rival.Migrate(t.Context()) })
	}
	check(t, rivals.Wait())
}

func TestSeveralProcessesMigrateAtOnce(t *testing.T) {
	cfg := schema.Config{Options: enginetest.Options(t)}
	s := opened(t, cfg)
	if err := s.Ping(t.Context()); err == nil || !strings.Contains(err.Error(), "has schema 0") {
		t.Errorf("Ping without a schema: %v", err)
	}
	migrateAtOnce(t, cfg)
	check(t, s.Ping(t.Context()))
	write(t, s, readyVisit())
	check(t, s.Migrate(t.Context()))
	same(t, "ready visits", scalar[uint64](t, s, "SELECT count() FROM $db.visit_verdicts WHERE verdict = 'ready'"), 1)
}

func TestNewerSchemaIsRefused(t *testing.T) {
	s := migrated(t)
	exec(t, s, fmt.Sprintf("INSERT INTO $db.schema_migrations VALUES (%d, now())", schemaVersion+1))
	for _, err := range []error{s.Migrate(t.Context()), s.Ping(t.Context())} {
		if !errors.Is(err, schema.ErrNewer) {
			t.Errorf("got %v, want schema.ErrNewer", err)
		}
	}
}

func TestRetentionRunsOnTimeOfIngest(t *testing.T) {
	cfg := schema.Config{Options: enginetest.Options(t)}
	s := opened(t, cfg)
	check(t, s.Migrate(t.Context()))
	check(t, s.Migrate(t.Context()))
	write(t, s, readyVisit(), readyVisit(), &event.Query{Time: epoch})
	left := func(table string) uint64 {
		exec(t, s, "OPTIMIZE TABLE $db."+table+" FINAL")
		return scalar[uint64](t, s, "SELECT count() FROM $db."+table)
	}
	expire := func(r schema.Retention, table string) {
		if left(table) == 0 {
			t.Fatalf("%s expired early", table)
		}
		cfg.Retention = r
		check(t, opened(t, cfg).Migrate(t.Context()))
		testenv.Eventually(t, func() error {
			if n := left(table); n > 0 {
				return fmt.Errorf("%s still has %d rows", table, n)
			}
			return nil
		})
	}

	const changes = "SELECT count() FROM system.mutations WHERE database = '$name'"
	before := scalar[uint64](t, s, changes)
	check(t, s.Migrate(t.Context()))
	same(t, "alterations by a Migrate with nothing to do", scalar[uint64](t, s, changes), before)

	expire(schema.Retention{Queries: time.Second}, "queries")
	expire(schema.Retention{Visits: time.Second}, "visit_facts")
	// A straggler must not shrink a bucket whose other facts have expired.
	check(t, s.Migrate(t.Context()))
	write(t, s, readyVisit())
	same(t, "visits", readiness(t, s, anyTime).Visits, 2)
	same(t, "queries", algorithms(t, s, anyTime).Queries, 1)
	expire(schema.Retention{Rollups: time.Second}, "visit_counts")
	same(t, "query buckets", left("query_counts"), 0)
}

func TestEveryTableOfDataExpires(t *testing.T) {
	const forEver = `SELECT arraySort(groupArray(name)) FROM system.tables
		WHERE database = '$name' AND engine LIKE '%MergeTree' AND engine_full NOT LIKE '% TTL %'`
	s := migrated(t)
	same(t, "tables without a TTL", scalar[[]string](t, s, forEver), []string{"decisions", "schema_migrations"})
	same(t, "alterations of a new database", scalar[uint64](t, s, "SELECT count() FROM system.mutations WHERE database = '$name'"), 0)
}

func TestWholeAddressesGoWithTheirDay(t *testing.T) {
	s := migrated(t)
	serve := func(at time.Time, resolver string) {
		id := issuer.Issue(at, incoming, visit.Beacon)
		write(t, s, reportOf(id, time.Second, "RFFRF"), &event.Query{Time: at, Visit: id, Source: netip.MustParseAddr(resolver)})
		check(t, s.Rollups.CatchUp(t.Context()))
	}
	const earlier, later = "203.0.113.1", "203.0.113.2"
	first := time.Unix(rollup.RoundUp(epoch.Unix(), rollup.SixteenDays), 0)
	serve(first, earlier)
	serve(first.Add(10*day), later)
	// What the first day's events wrote, and nothing has written since, expires.
	exec(t, s, fmt.Sprintf("DELETE FROM $db.address_counts WHERE span <= %d AND start < %d", rollup.Day, first.Add(day).Unix()))

	same(t, "rows that hold the earlier address", scalar[uint64](t, s,
		"SELECT count() FROM $db.address_counts WHERE has(groups.address, toIPv6('"+earlier+"'))"), 0)
	network := must(resolvers.Networks(t.Context(), s.DB, anyTime))[0]
	addresses := db.Column(must(resolvers.Addresses(t.Context(), s.DB, anyTime, network)), func(g figures.ResolverGroup) string { return g.Prefix.Addr().String() })
	same(t, "addresses", addresses, []string{later})
}

func TestOpenNamesTheMistake(t *testing.T) {
	named := &clickhouse.Options{Auth: clickhouse.Auth{Database: "rollcall"}}
	for want, cfg := range map[string]schema.Config{
		"only letters":         {Options: &clickhouse.Options{Auth: clickhouse.Auth{Database: "a`b"}}},
		"no database":          {},
		"retention of queries": {Options: named, Retention: schema.Retention{Queries: -time.Hour}},
		"retention of rollups": {Options: named, Retention: schema.Retention{Rollups: 100 * 365 * day}},
	} {
		if _, err := Open(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}
