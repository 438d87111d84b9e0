package collector

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

func TestMain(m *testing.M) { enginetest.Main(m) }

var (
	epoch   = time.Date(2011, 3, 1, 0, 0, 0, 0, time.UTC)
	anyTime = figures.Filter{AnyQuestion: true}
	issuer  = must(visit.NewIssuer(make([]byte, visit.SecretLen)))
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(0, 1e-9), cmpopts.EquateComparable(netip.Prefix{})); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func open(t *testing.T, cfg StoreConfig) *Store {
	s := must(Open(cfg))
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func migrated(t *testing.T) *Store {
	s := open(t, StoreConfig{Options: enginetest.Options(t)})
	check(t, s.Migrate(t.Context()))
	return s
}

func exec(t *testing.T, s *Store, statement string) {
	t.Helper()
	check(t, s.inner.Exec(t.Context(), statement, nil))
}

func locate(addr netip.Addr) (uint32, string) { return 64500 + uint32(addr.As4()[3]), "SE" }

func readyVisit() *event.Report {
	const yes, no = measure.Resolved, measure.Failed
	id := issuer.Issue(epoch, sentinel.Question{Current: 20326, Watch: 38696}, visit.Beacon)
	return &event.Report{Time: epoch, Visit: id, Observations: sentinel.Outcomes{yes, no, no, yes, no}.Observations()}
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
