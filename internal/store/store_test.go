package store

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"

	"github.com/rollcall-dns/rollcall/internal/store/queries"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestFoldingInEitherOrder(t *testing.T) {
	type script func(visit.ID) []event.Event
	reportThenWitness := func(after time.Duration) script {
		return func(id visit.ID) []event.Event {
			r := reportOf(id, time.Second, "RFFRF")
			return []event.Event{r, &event.Witness{Time: r.Time.Add(after), Visit: id, Lookup: measure.Lookup{Test: measure.Bogus}}}
		}
	}
	twoReports := func(after time.Duration) script {
		return func(id visit.ID) []event.Event {
			return []event.Event{reportOf(id, 0, "RFFRF"), reportOf(id, after, "RFFFR")}
		}
	}
	s, at := migrated(t), epoch
	for _, c := range []struct {
		name   string
		events script
		want   sentinel.Result
	}{
		{"a witness at the end of the grace counts", reportThenWitness(2 * time.Second), sentinel.Result{Verdict: sentinel.Unaffected, Class: sentinel.Other}},
		{"a scanner a minute later does not", reportThenWitness(time.Minute), sentinel.Result{Verdict: sentinel.Ready, Class: sentinel.Vnew}},
		{"nor does a stranger within the grace", func(id visit.ID) []event.Event {
			events := reportThenWitness(time.Second)(id)
			events[1].(*event.Witness).From = netip.MustParsePrefix("203.0.113.0/24")
			return events
		}, sentinel.Result{Verdict: sentinel.Ready, Class: sentinel.Vnew}},
		{"but the client's other address family does", func(id visit.ID) []event.Event {
			events := reportThenWitness(time.Second)(id)
			events[1].(*event.Witness).From = netip.MustParsePrefix("2001:db8::/48")
			return events
		}, sentinel.Result{Verdict: sentinel.Unaffected, Class: sentinel.Other}},
		{"a second report is ignored", twoReports(time.Microsecond), sentinel.Result{Verdict: sentinel.Ready, Class: sentinel.Vnew}},
		{"content breaks a tie", twoReports(0), sentinel.Result{Verdict: sentinel.NotReady, Class: sentinel.Vold}},
		{"a closed tab is untested", func(id visit.ID) []event.Event {
			return []event.Event{&event.Issue{Time: id.Issued(), Visit: id}, &event.Witness{Time: id.Issued(), Visit: id}}
		}, sentinel.Result{Verdict: sentinel.Untested, Reason: sentinel.NoReport}},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, order := range [][]int{{0, 1}, {1, 0}} {
				at = at.Add(day)
				id := issuer.Issue(at, incoming, visit.Beacon)
				for _, i := range order {
					write(t, s, c.events(id)[i])
				}
				same(t, "the visit", lookUp(t, s, id).Result, c.want)
				// The group that the visit was in at first must be gone.
				want := figures.NewReadiness()
				want.Add(c.want, 1)
				same(t, "readiness", readiness(t, s, figures.Filter{Campaign: anyTime.Campaign, From: at}), want)
			}
		})
	}
}

func TestVisitListsItsResolvers(t *testing.T) {
	s := migrated(t)
	id, other := issuer.Issue(epoch, incoming, visit.Check), issuer.Issue(epoch, incoming, visit.Check)
	first, second := netip.MustParseAddr("2001:db8::53"), netip.MustParseAddr("192.0.2.53")
	log := []event.Event{
		&event.Query{ID: 1, Time: epoch, Visit: id, Source: first},
		&event.Query{ID: 2, Time: epoch.Add(time.Second), Visit: id, Source: first, DO: true, IsTest: true, Test: measure.Bogus},
		&event.Query{ID: 3, Time: epoch.Add(visit.Lifetime), Visit: id, Source: second, IsTest: true, KeyTags: [][]uint16{{1, 2}, {}}},
		&event.Query{ID: 4, Time: epoch, Source: second},
	}
	write(t, s, log...)
	write(t, s, log...)
	same(t, "the visit", lookUp(t, s, id), figures.Visit{
		ID:     id,
		Result: sentinel.Result{Verdict: sentinel.Untested, Reason: sentinel.NoReport},
		Resolvers: []figures.Resolver{
			{Address: first, Queries: 2, DO: true, Tests: []measure.Test{measure.Bogus}},
			{Address: second, Queries: 1, Tests: []measure.Test{measure.Control}},
		},
	})
	same(t, "key tags", scalar[[][]uint16](t, s, "SELECT key_tags FROM $db.queries WHERE id = 3"), [][]uint16{{1, 2}, {}})
	for _, unknown := range []visit.ID{other, {}} {
		if _, err := visits.Get(t.Context(), s.DB, unknown); !errors.Is(err, figures.ErrNotFound) {
			t.Errorf("visit %s: got %v, want ErrNotFound", unknown, err)
		}
	}
}

func TestOddEventsAreStored(t *testing.T) {
	s, r := migrated(t), readyVisit()
	r.Time, r.Place = time.Time{}, event.Place{Prefix: netip.MustParsePrefix("198.51.100.7/32"), Country: "'\xff"}
	write(t, s, r,
		&event.Issue{Visit: visit.ID(slices.Repeat([]byte{0xff}, len(visit.ID{})))},
		&event.Query{ID: 1, Name: "'; --\x00", DAU: []uint8{13}},
		&event.Query{ID: 2, Time: epoch.AddDate(9000, 0, 0)})
	same(t, "visits", readiness(t, s, anyTime).Visits, 1)
	same(t, "prefix", scalar[string](t, s, "SELECT prefix FROM $db.visits WHERE reported"), "198.51.100.0/24")
	a := algorithms(t, s, anyTime)
	same(t, "queries", a.Queries, 2)
	same(t, "codes without DO", a.Signals.DAU, map[uint8]uint64{})
}

func TestRedeliveryRepairsAWriteThatWasCutShort(t *testing.T) {
	s, r := migrated(t), readyVisit()
	exec(t, s, "DETACH TABLE $db.visit_counts")
	if tryWrite(t.Context(), s, r) == nil {
		t.Fatal("a write passed without its rollup")
	}
	exec(t, s, "ATTACH TABLE $db.visit_counts")
	// A replay on a later day lands in another partition.
	exec(t, s, "INSERT INTO $db.visit_facts SELECT * REPLACE (ingested - INTERVAL 8 DAY AS ingested) FROM $db.visit_facts")
	same(t, "visits before", readiness(t, s, anyTime).Visits, 0)
	write(t, s, r)
	same(t, "visits after", readiness(t, s, anyTime).Visits, 1)
	same(t, "facts", scalar[uint64](t, s, "SELECT max(facts) FROM $db.visit_counts"), 1)
}

func TestWorkDoesNotGrowWithHistory(t *testing.T) {
	testenv.Slow(t, "it writes 60,000 seconds of history")
	s := migrated(t)
	var history []event.Event
	const seconds = 60_000
	for i := range seconds {
		at := epoch.Add(time.Duration(i) * 3 * time.Second)
		id := issuer.Issue(at, incoming, visit.Beacon)
		history = append(history, reportOf(id, 0, "RFFRF"), &event.Query{Time: at, Visit: id})
	}
	write(t, s, history...)
	same(t, "visits", readiness(t, s, anyTime).Visits, seconds)

	id := history[len(history)/2].(*event.Report).Visit
	for name, work := range map[string]func(context.Context) error{
		"readiness":  func(ctx context.Context) error { _, err := visits.Readiness(ctx, s.DB, anyTime); return err },
		"algorithms": func(ctx context.Context) error { _, err := queries.Signals(ctx, s.DB, anyTime); return err },
		"visit":      func(ctx context.Context) error { _, err := visits.Get(ctx, s.DB, id); return err },
		"write":      func(ctx context.Context) error { return tryWrite(ctx, s, history[:2]...) },
	} {
		limit := clickhouse.WithSettings(clickhouse.Settings{"max_rows_to_read": seconds / 3})
		if err := work(clickhouse.Context(t.Context(), limit)); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
