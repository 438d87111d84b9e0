// Package attempts keeps which egress addresses asked for each repeat of a visit in
// rounds, and counts the repeats by who asked and by what came of them.
package attempts

import (
	"context"
	"embed"
	"net/netip"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
)

//go:embed *.sql
var files embed.FS

var statements = db.Parse(files)

// Kind declares the package's tables.
var Kind = evidence.Kind{
	Tables:   []schema.Table{askers.Table, arrivals.Table},
	Rollups:  []*rollup.Rollup{attemptCounts},
	Arrivals: arrivals.Arrivals(),
	Write:    write,
}

// asker is an address that asked for some of a visit's repeats. A visit's rows are
// joined by OR, so it does not matter how its queries were cut into batches.
type asker struct {
	visit   visit.ID
	address netip.Addr
	asn     uint32
	// tests has bit n set for attempt n at a test.
	tests [measure.NotWatch + 1]uint32
	// shared is the same for any name under the label that control and not-current share.
	shared uint32
}

var askers = schema.NewRows(
	schema.Table{
		Name: "attempt_askers", Keep: schema.Queries, Engine: "ReplacingMergeTree(asn)", PartitionBy: "toDate(ingested)",
		PrimaryKey: []string{"issued"}, OrderBy: []string{"issued", "visit", "address", "control", "not_current", "is_watch", "not_watch", "shared"},
		Columns: []schema.Column{schema.Ingested},
	},
	schema.Of("issued", "DateTime('UTC') CODEC(Delta, ZSTD)", func(a asker) int64 { return a.visit.Issued().Unix() }),
	schema.Of("visit", "FixedString(25) CODEC(ZSTD)", func(a asker) []byte { return a.visit[:] }),
	schema.Of("address", "IPv6 COMMENT 'IPv4 addresses are mapped' CODEC(ZSTD)", func(a asker) netip.Addr { return db.IPv6(a.address) }),
	schema.Of("asn", "UInt32 CODEC(ZSTD)", func(a asker) uint32 { return a.asn }),
	attemptsAt("control", measure.Control), attemptsAt("not_current", measure.NotCurrent),
	attemptsAt("is_watch", measure.IsWatch), attemptsAt("not_watch", measure.NotWatch),
	schema.Of("shared", "UInt32 COMMENT 'The same for any name beside the control' CODEC(ZSTD)", func(a asker) uint32 { return a.shared }),
)

func attemptsAt(column string, test measure.Test) schema.Field[asker] {
	return schema.Of(column, "UInt32 COMMENT 'Bit n is set if it asked for attempt n' CODEC(ZSTD)", func(a asker) uint32 { return a.tests[test] })
}

var arrivals = rollup.NewMarks("attempt_arrivals")

// rsaBranch holds names that a resolver may answer from one cached wildcard.
var rsaBranch = measure.ValidBranch + "." + measure.RSAControl.Row().Child + "."

// repeatOf reads the label "<id>-<attempt><mark>" in a name under the valid
// branch. It takes a name that was cut short too (RFC 9156), because a resolver
// that has the answer for one name under a label may never ask for another.
func repeatOf(name string) (attempt uint8, mark string, ok bool) {
	for range 2 { // the label is the first or the second
		var label string
		label, name, _ = strings.Cut(name, ".")
		if len(label) > visit.LabelLen && label[visit.LabelLen] == '-' && strings.HasPrefix(name, measure.ValidBranch+".") && !strings.HasPrefix(name, rsaBranch) {
			suffix := label[visit.LabelLen+1:]
			mark = strings.TrimLeft(suffix, "0123456789")
			attempt, ok = measure.ParseRepeat(strings.TrimSuffix(suffix, mark))
			return attempt, mark, ok
		}
	}
	return 0, "", false
}

func (a *asker) note(q *event.Query, attempt uint8, mark string) {
	bit := uint32(1) << attempt
	switch mark {
	case measure.IsWatch.Row().Mark:
		a.tests[measure.IsWatch] |= bit
	case measure.NotWatch.Row().Mark:
		a.tests[measure.NotWatch] |= bit
	case "":
		a.shared |= bit
		if q.IsTest && (q.Test == measure.Control || q.Test == measure.NotCurrent) {
			a.tests[q.Test] |= bit
		}
	}
}

// askersOf passes over the other types of query. A resolver that never asked for an
// address under a label cannot have given its client one.
func askersOf(b evidence.Batch) (all []asker) {
	places := map[asker]int{}
	for _, e := range b.Events {
		q, ok := e.(*event.Query)
		if !ok || !q.Visit.InRounds() || q.Type != dns.TypeA && q.Type != dns.TypeAAAA {
			continue
		}
		attempt, mark, ok := repeatOf(q.Name)
		if !ok {
			continue
		}
		a := asker{visit: q.Visit, address: q.Source.Unmap()}
		i, seen := places[a]
		if !seen {
			i, places[a] = len(all), len(all)
			if b.Locate != nil {
				a.asn, _ = b.Locate(a.address)
			}
			all = append(all, a)
		}
		all[i].note(q, attempt, mark)
	}
	return all
}

// write marks buckets as changed only once their rows can be read.
func write(ctx context.Context, conn *db.DB, b evidence.Batch) (int, error) {
	all := askersOf(b)
	if err := askers.Insert(ctx, conn, all); err != nil {
		return 0, err
	}
	return len(all), arrivals.Mark(ctx, conn, db.Column(all, func(row asker) int64 { return row.visit.Issued().Unix() }))
}
