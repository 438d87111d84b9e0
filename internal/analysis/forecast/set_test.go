package forecast

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

func withLargeKeys(r algotest.Result) Resolver {
	return Resolver{Validation: Validates, Tests: map[algotest.Test]algotest.Result{algotest.LargeKeys: r}}
}

func TestASetBreaksOnlyIfEveryMemberDoes(t *testing.T) {
	now := time.Date(2026, 12, 24, 0, 0, 0, 0, time.UTC)
	fails, passes, open := withLargeKeys(algotest.Fails), withLargeKeys(algotest.Validates), Resolver{Validation: DoesNotValidate}
	for i, c := range []struct {
		members []Resolver
		want    Outlook
	}{
		{[]Resolver{fails, fails}, Breaks}, {[]Resolver{fails, passes}, AtRisk}, {[]Resolver{open, fails}, AtRisk},
		{[]Resolver{passes, {}}, Untested}, {[]Resolver{passes, open}, Works}, {[]Resolver{open, open}, Unaffected}, {nil, Untested},
	} {
		if got := ForSet(rootkeys.Plan(), now, c.members)[0]; got.Step != rollover.Revoke || got.Outlook != c.want {
			t.Errorf("set %d: got %+v, want %s", i, got, c.want)
		}
	}
}

func TestWhatHoldsOnADay(t *testing.T) {
	now := time.Date(2026, 12, 24, 0, 0, 0, 0, time.UTC)
	for day, want := range map[string]Outlook{"2027-01-10": Works, "2027-01-11": Breaks, "2027-03-21": Breaks, "2030-01-01": Untested} {
		at, _ := time.Parse(time.DateOnly, day)
		if got := On(rootkeys.Plan(), now, at, []Resolver{withLargeKeys(algotest.Fails)}); got.Outlook != want {
			t.Errorf("%s: got %+v, want %s", day, got, want)
		}
	}
}

func TestACacheDoesNotHideAnEventThatHasHappened(t *testing.T) {
	now := time.Date(2027, 1, 12, 0, 0, 0, 0, time.UTC)
	got := For(rootkeys.Plan(), now, withLargeKeys(algotest.Fails))[0]
	if got.Step != rollover.Revoke || got.Outlook != Breaks || !strings.HasPrefix(got.Text, "As soon as") {
		t.Errorf("got %+v", got)
	}
	if got := For(rootkeys.Plan(), now, withLargeKeys(algotest.Validates))[0]; got.Step != rollover.Remove {
		t.Errorf("a resolver that passes got %+v", got)
	}
}
