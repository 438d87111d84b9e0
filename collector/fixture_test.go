package collector

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestMain(m *testing.M) { enginetest.Main(m) }

var (
	// epoch is a midnight further back than any default retention.
	epoch     = time.Date(2011, 3, 1, 0, 0, 0, 0, time.UTC)
	incoming  = sentinel.Question{Current: 20326, Watch: 38696, Want: sentinel.Trusted}
	retiring  = sentinel.Question{Current: 38696, Watch: 20326, Want: sentinel.Dropped}
	anyTime   = figures.Filter{Campaign: visit.Campaign{Question: incoming}}
	issuer    = must(visit.NewIssuer(make([]byte, visit.SecretLen)))
	somePlace = event.Place{Prefix: netip.MustParsePrefix("198.51.100.0/24"), ASN: 64500, Country: "NA"}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9), cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{})); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func open(t testing.TB, cfg StoreConfig) *Store {
	t.Helper()
	s, err := Open(cfg)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func migrated(t testing.TB) *Store {
	t.Helper()
	s := open(t, StoreConfig{Options: enginetest.Options(t)})
	check(t, s.Migrate(t.Context()))
	return s
}

func toRows(events ...event.Event) (r rows) {
	r.locate = locate
	r.add(events)
	return r
}

func write(t testing.TB, s *Store, events ...event.Event) {
	t.Helper()
	check(t, s.write(t.Context(), toRows(events...)))
}

func exec(t testing.TB, s *Store, statement string) {
	t.Helper()
	check(t, s.conn.Exec(t.Context(), strings.ReplaceAll(statement, "$db", s.database)))
}

func scalar[T any](t testing.TB, s *Store, query string) (v T) {
	t.Helper()
	check(t, s.conn.QueryRow(t.Context(), strings.ReplaceAll(query, "$db", s.database)).Scan(&v))
	return v
}

func readiness(t testing.TB, s *Store, f figures.Filter) figures.Readiness {
	t.Helper()
	r, err := s.Readiness(t.Context(), f)
	check(t, err)
	return r
}

func algorithms(t testing.TB, s *Store, f figures.Filter) figures.Algorithms {
	t.Helper()
	a, err := s.Algorithms(t.Context(), f)
	check(t, err)
	return a
}

func lookUp(t testing.TB, s *Store, id visit.ID) figures.Visit {
	t.Helper()
	v, err := s.Visit(t.Context(), id)
	check(t, err)
	return v
}

func reportOf(id visit.ID, after time.Duration, outcomes string) *event.Report {
	return &event.Report{Time: id.Issued().Add(after), Visit: id, Place: somePlace, Observations: must(parseOutcomes(outcomes)).Observations()}
}

func readyVisit() *event.Report {
	return reportOf(issuer.Issue(epoch, incoming, visit.Beacon), time.Second, "RFFRF")
}

// hasVisits is a check for [testenv.Eventually].
func hasVisits(t *testing.T, s *Store, want uint64) func() error {
	return func() error {
		r, err := s.Readiness(t.Context(), anyTime)
		if err == nil && r.Visits != want {
			err = fmt.Errorf("%d visits are counted, want %d", r.Visits, want)
		}
		return err
	}
}
