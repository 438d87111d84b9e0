package store

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/resolvers"
	"github.com/rollcall-dns/rollcall/internal/store/rollup"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestAFloodFromOnePrefixIsOneVoteADay(t *testing.T) {
	s := migrated(t)
	var events []event.Event
	for i := range 480 {
		events = append(events, reportOf(issuer.Issue(epoch.Add(time.Duration(i)*6*time.Minute), incoming, visit.Beacon), 0, "RFFFR"))
	}
	honest := readyVisit()
	honest.Place.Prefix = netip.MustParsePrefix("192.0.2.0/24")
	write(t, s, append(events, honest)...)
	check(t, s.Rollups.CatchUp(t.Context()))
	same(t, "two days", must(visits.Cells(t.Context(), s.DB, anyTime))[0].Tally,
		figures.Tally{Visits: figures.ByVerdict[uint64]{1, 480}, Votes: figures.ByVerdict[float64]{1, 2}, Prefixes: 2})
	same(t, "votes in six hours", must(visits.Cells(t.Context(), s.DB, figures.Filter{Campaign: anyTime.Campaign, Until: epoch.Add(6 * time.Hour)}))[0].Votes,
		figures.ByVerdict[float64]{1, 0.25})
}

func TestLateEventsReachTheBreakdowns(t *testing.T) {
	s, r, ctx := migrated(t), readyVisit(), t.Context()
	step := func(events ...event.Event) {
		t.Helper()
		write(t, s, events...)
		if must(s.Quality(ctx, anyTime)).RollupLag == 0 {
			t.Error("no lag is shown before catching up")
		}
		check(t, s.Rollups.CatchUp(ctx))
		same(t, "lag", must(s.Quality(ctx, anyTime)).RollupLag, 0)
	}
	query := func(source string) event.Event {
		return &event.Query{Time: epoch.Add(visit.Lifetime), Visit: r.Visit, Source: netip.MustParseAddr(source)}
	}
	step(r, query("192.0.2.1"))
	served := figures.ResolverGroup{ASN: 64510, Country: "SE", Served: 1, Alone: figures.ByVerdict[uint64]{1}}
	same(t, "one resolver", must(resolvers.Networks(ctx, s.DB, anyTime)), []figures.ResolverGroup{served})

	step(query("203.0.113.9"))
	served.Alone[0] = 0
	both := []figures.ResolverGroup{{Prefix: netip.MustParsePrefix("203.0.113.0/24"), Served: 1}, served}
	same(t, "two resolvers", must(resolvers.Networks(ctx, s.DB, anyTime)), both)

	// An earlier report moves the visit, and leaves its old slice empty.
	earlier := reportOf(r.Visit, 0, "RFFRF")
	earlier.Place.ASN++
	step(earlier)
	cells := must(visits.Cells(ctx, s.DB, anyTime))
	if len(cells) != 1 || cells[0].ASN != earlier.Place.ASN {
		t.Errorf("after the move the cells are %+v", cells)
	}

	exec(t, s, "TRUNCATE TABLE $db.visit_resolvers")
	step(query("203.0.113.9"))
	same(t, "resolvers after their raw rows expired", must(resolvers.Networks(ctx, s.DB, anyTime)), both)
}

func TestRefreshDoesNotReadHistory(t *testing.T) {
	s := migrated(t)
	const history = 100_000
	fillDay(t, s, history)
	write(t, s, readyVisit())
	write(t, s, captured("ams", 1, counted(0, staleSource, event.TrafficDNSKEY, 1)))
	for _, r := range s.Rollups.Rollups {
		if r.Form != rollup.Sliced || r.Parent != nil {
			continue
		}
		var rows uint64
		ctx := clickhouse.Context(t.Context(), clickhouse.WithProgress(func(p *clickhouse.Progress) { rows += p.Rows }))
		check(t, s.Exec(ctx, r.Fill(), db.Args{"step": rollup.FiveMinutes, "starts": []int64{epoch.Unix()}, "slice_count": rollup.Slices, "ingested": 0}))
		// One bucket is the first granule or two of each raw table, read a few times.
		if rows == 0 || rows > history/2 {
			t.Errorf("rebuilding one bucket of %s read %d rows", r.Name, rows)
		}
	}
}

// fillDay makes up reported visits from 5,000 networks, of which the first
// hundred have half. Most use their own network's resolver.
func fillDay(t testing.TB, s *Store, count int) {
	t.Helper()
	from := fmt.Sprintf(`FROM (SELECT
		toDateTime(%d + intDiv(number * %d, %d), 'UTC') AS issued, toFixedString(toString(number), 25) AS visit,
		toUInt32(pow(5000, cityHash64(number, 1) %% 1000000 / 1e6)) AS home, cityHash64(number, 2) %% 100 AS dice,
		toUInt32(if(dice %% 5 = 0, 1 + dice %% 3, home)) AS upstream, cityHash64(number, 3) AS host
		FROM numbers(%[3]d))`, epoch.Unix(), rollup.Day, count)
	exec(t, s, `INSERT INTO $db.visit_facts (issued, visit, source, current_key, watch_key, want, dialect, kind, time, test, outcomes, prefix, asn, country)
		SELECT issued, visit, 'beacon', 20326, 38696, 'trusted', '`+incoming.Dialect.String()+`', 'report', issued, -1,
		multiIf(dice < 60, 'RRRRR', dice < 85, 'RFFRF', dice < 93, 'RFRRR', dice < 96, 'RFFFR', dice < 98, 'TTTTT', 'RFFRR'),
		concat(toString(home), '.', toString(host % (10 + intDiv(100000, home)))), home, toString(home % 200) `+from)
	exec(t, s, `INSERT INTO $db.visit_resolvers (issued, visit, address, asn)
		SELECT issued, visit, toIPv6(toIPv4(upstream * 256 + host % 4)), upstream `+from)
}
