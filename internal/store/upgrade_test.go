package store

import (
	"encoding/hex"
	"fmt"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// released is the schema version of release 0.1.
const released = 5

// asReleased makes the tables of release 0.1, from its own migrations.
func asReleased(t *testing.T, options *clickhouse.Options) *Store {
	s := opened(t, schema.Config{Options: options})
	exec(t, s, "CREATE DATABASE $db")
	exec(t, s, `CREATE TABLE $db.schema_migrations (version UInt32, applied DateTime('UTC')) ENGINE = ReplacingMergeTree ORDER BY version
		SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_bytes_for_wide_part = 67108864`)
	for version := 1; version <= released; version++ {
		for _, statement := range s.Migration(version) {
			exec(t, s, statement)
		}
	}
	exec(t, s, fmt.Sprintf("INSERT INTO $db.schema_migrations VALUES (%d, now())", released))
	return s
}

const definitions = `SELECT groupArray(replaceAll(create_table_query, '$name', ''))
	FROM (SELECT create_table_query FROM system.tables WHERE database = '$name' ORDER BY name)`

// A new replica is made from the declarations, and must equal the upgraded one that it joins.
func TestAnUpgradedDatabaseEqualsANewOne(t *testing.T) {
	options := enginetest.Options(t)
	s := asReleased(t, options)
	if s.Ping(t.Context()) == nil {
		t.Error("Ping passes before the upgrade")
	}
	migrateAtOnce(t, schema.Config{Options: options})
	check(t, s.Ping(t.Context()))
	same(t, "tables", scalar[[]string](t, s, definitions), scalar[[]string](t, migrated(t), definitions))
}

func TestAlgorithmFactsJoinTheOthers(t *testing.T) {
	s := asReleased(t, enginetest.Options(t))
	question := sentinel.Question{Current: 38696, Watch: 20326, Want: sentinel.Dropped, Dialect: sentinel.Draft}
	id := issuer.Issue(epoch, question, visit.Check)
	row := fmt.Sprintf("%d, unhex('%s')", epoch.Unix(), hex.EncodeToString(id[:]))
	at := func(d time.Duration) string { return epoch.Add(d).Format("'2006-01-02 15:04:05'") }
	exec(t, s, "INSERT INTO $db.algorithm_facts VALUES "+
		"("+row+", 'report', "+at(10*time.Second)+", -1, '----------FF--------', now() - 86400 * 30), "+
		"("+row+", 'witness', "+at(time.Second)+", 10, '', now() - 86400 * 30)")
	exec(t, s, fmt.Sprintf("INSERT INTO $db.algorithm_counts (span, start, facts, groups) VALUES "+
		"(86400, %d, 14, [('check', 'NA', 1, 'RFFRF', '----------RR--------', 7, 14)])", epoch.Add(day).Unix()))
	check(t, s.Migrate(t.Context()))

	same(t, "moved rows", scalar[[]string](t, s, `SELECT groupUniqArray(toString((source, current_key, watch_key, want, dialect, ingested < now() - 86400)))
		FROM $db.visit_facts`), []string{"('check',38696,20326,'dropped','draft',1)"})
	same(t, "the view of release 0.1", scalar[string](t, s, "SELECT pairs FROM $db.visit_algorithms"), "----------RF--------")

	// The stream delivers the same events again, and the report that they lacked.
	write(t, s, ranEd448(id, "RFFRF", time.Second)...)
	same(t, "facts", scalar[uint64](t, s, "SELECT count() FROM $db.visit_facts FINAL"), 3)
	same(t, "results", must(visits.AlgorithmTests(t.Context(), s.DB, figures.Filter{}))[algotest.Ed448].Validating,
		figures.AlgorithmResults{Validates: 1, Unsigned: 7})
}

// Release 0.1's view would count the copied facts, and its buckets would then
// outrank the right ones for good.
func TestAnOlderWriterCannotRebuildDuringTheCopy(t *testing.T) {
	s := asReleased(t, enginetest.Options(t))
	views := []string{"visits", "visit_algorithms"}
	for _, view := range views {
		exec(t, s, "CREATE VIEW $db."+view+" AS SELECT count() FROM $db.visit_facts")
	}
	exec(t, s, "ALTER TABLE $db.algorithm_counts RENAME COLUMN groups TO elsewhere")
	if s.Migrate(t.Context()) == nil {
		t.Fatal("the migration did not stop half way")
	}
	for _, view := range views {
		if err := s.Exec(t.Context(), "SELECT * FROM $db."+view, nil); !db.HasCode(err, db.UnknownTable) {
			t.Errorf("reading %s: %v", view, err)
		}
	}
}
