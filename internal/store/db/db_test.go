package db

import (
	"fmt"
	"slices"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
)

func TestMain(m *testing.M) { enginetest.Main(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func created(t *testing.T) *DB {
	options := enginetest.Options(t)
	options.Settings = clickhouse.Settings{"allow_custom_error_code_in_throwif": 1}
	d, err := Open(*options)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	check(t, d.Exec(t.Context(), "CREATE DATABASE $db", nil))
	return d
}

func TestValuesStayText(t *testing.T) {
	d := created(t)
	for _, text := range []string{`'; --`, `\' @other ? $db $1 {a:String}`, "\x00\xff"} {
		var one, inList string
		check(t, d.One(t.Context(), "SELECT @text, @list[1]", Args{"text": text, "list": []string{text}, "other": 1}, &one, &inList))
		if one != text || inList != text {
			t.Errorf("%q came back as %q and %q", text, one, inList)
		}
	}
}

// TestRefusedStatementsAreRepeated has the server raise the replicas' errors.
func TestRefusedStatementsAreRepeated(t *testing.T) {
	d, ctx := created(t), t.Context()
	refuse := func(when string, code int) string {
		return fmt.Sprintf("throwIf(%s, 'not now', toInt32(%d))", when, code)
	}

	check(t, d.Exec(ctx, "CREATE TABLE $db.tries (n UInt64, CONSTRAINT turn CHECK NOT "+refuse("n < 3", QuorumPending)+") ENGINE = Memory", nil))
	var (
		tries    uint64
		inserted []uint64
	)
	check(t, d.Insert(ctx, "INSERT INTO $db.tries", func(batch driver.Batch) error {
		tries++
		return batch.Append(tries)
	}))
	if check(t, d.One(ctx, "SELECT groupArray(n) FROM $db.tries", nil, &inserted)); !slices.Equal(inserted, []uint64{3}) {
		t.Errorf("inserted %v, want the third try alone", inserted)
	}

	untilSoon := func() string {
		var soon int64
		check(t, d.One(ctx, "SELECT toUnixTimestamp64Milli(now64()) + 300", nil, &soon))
		return "SELECT " + refuse(fmt.Sprint("toUnixTimestamp64Milli(now64()) < ", soon), NotInQuorum)
	}
	var rows int
	count := func(Row) error { rows++; return nil }
	check(t, d.Exec(ctx, untilSoon(), nil))
	check(t, d.One(ctx, untilSoon(), nil, new(uint8)))
	if check(t, d.Each(ctx, untilSoon(), nil, count)); rows != 1 {
		t.Errorf("read %d rows, want 1", rows)
	}

	rows = 0
	late := "SELECT " + refuse("number = 200", NotInQuorum) + " FROM system.numbers SETTINGS max_block_size = 1"
	if err := d.Each(ctx, late, nil, count); !HasCode(err, NotInQuorum) || rows > 200 {
		t.Errorf("a query that failed after its first rows gave %d of them, and %v", rows, err)
	}
}
