package store

import (
	"context"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/evidence"
	"github.com/rollcall-dns/rollcall/internal/store/queries"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestMain(m *testing.M) { enginetest.Main(m) }

const day = 24 * time.Hour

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

func opened(t testing.TB, cfg schema.Config) *Store {
	t.Helper()
	s, err := Open(cfg)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func migrated(t testing.TB) *Store {
	t.Helper()
	s := opened(t, schema.Config{Options: enginetest.Options(t)})
	check(t, s.Migrate(t.Context()))
	return s
}

func tryWrite(ctx context.Context, s *Store, events ...event.Event) error {
	_, err := s.Write(ctx, evidence.Batch{Events: events, Locate: locate})
	return err
}

func write(t testing.TB, s *Store, events ...event.Event) {
	t.Helper()
	check(t, tryWrite(t.Context(), s, events...))
}

// named spells out "$name", for where the database's name is not an identifier.
func named(s *Store, statement string) string {
	return strings.ReplaceAll(statement, "$name", s.Name())
}

func exec(t testing.TB, s *Store, statement string) {
	t.Helper()
	check(t, s.Exec(t.Context(), named(s, statement), nil))
}

func scalar[T any](t testing.TB, s *Store, query string) (v T) {
	t.Helper()
	check(t, s.One(t.Context(), named(s, query), nil, &v))
	return v
}

func readiness(t testing.TB, s *Store, f figures.Filter) figures.Readiness {
	t.Helper()
	r, err := visits.Readiness(t.Context(), s.DB, f)
	check(t, err)
	return r
}

func algorithms(t testing.TB, s *Store, f figures.Filter) figures.Algorithms {
	t.Helper()
	a, err := queries.Signals(t.Context(), s.DB, f)
	check(t, err)
	return a
}

func lookUp(t testing.TB, s *Store, id visit.ID) figures.Visit {
	t.Helper()
	v, err := visits.Get(t.Context(), s.DB, id)
	check(t, err)
	return v
}

func reportOf(id visit.ID, after time.Duration, outcomes string) *event.Report {
	return &event.Report{Time: id.Issued().Add(after), Visit: id, Place: somePlace, Observations: must(visits.ParseEvidence(outcomes, true)).Outcomes.Observations()}
}

func readyVisit() *event.Report {
	return reportOf(issuer.Issue(epoch, incoming, visit.Beacon), time.Second, "RFFRF")
}
