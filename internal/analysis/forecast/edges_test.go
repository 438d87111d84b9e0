package forecast

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

var december = time.Date(2026, 12, 24, 0, 0, 0, 0, time.UTC)

func evidence(word string) sentinel.Evidence {
	e := sentinel.Evidence{Reported: true, RSAPath: true}
	for i, letter := range word {
		e.Outcomes[i] = measure.Outcome(strings.IndexRune("TRF", letter))
	}
	return e
}

func TestAResolverThatLivesOnItsCacheIsPromisedNothing(t *testing.T) {
	withoutECDSA := seen("RFFRF", func(e *sentinel.Evidence) { e.LacksECDSA = true }, nil)
	retired := slices.Clone(plan)
	retired[1].Dates[rollover.Revoke] = day(20)
	asked := func(q sentinel.Question, word string) Resolver {
		r := withLargeKeys(algotest.Validates)
		r.Learn(q, evidence(word), nil)
		return r
	}
	adoption, retirement := sentinel.Question{Current: 1, Watch: 2}, sentinel.Question{Current: 2, Watch: 1, Want: sentinel.Dropped}
	for name, c := range map[string]struct {
		resolver Resolver
		now      time.Time
		want     Outlook
	}{
		"it lacks the key that signs":     {asked(adoption, "RFFFR"), day(4), Breaks},
		"it resolves not-current":         {asked(retirement, "RFRRF"), day(4), Untested},
		"it has no sentinel":              {asked(retirement, "RFRRR"), day(4), Works},
		"it has the key that signs":       {asked(retirement, "RFFRF"), day(4), Works},
		"it lacks the signer's algorithm": {withoutECDSA, day(15), Breaks},
	} {
		all := For(retired, c.now, c.resolver)
		if on := On(retired, c.now, c.now.Add(time.Hour), []Resolver{c.resolver}); on.Outlook != c.want || all[0].Outlook != c.want {
			t.Errorf("%s: got %+v and %+v, want %s", name, on, all[0], c.want)
		}
		if strings.HasPrefix(all[0].Text, "As soon as") != (c.want == Breaks) {
			t.Errorf("%s: it says %q", name, all[0].Text)
		}
	}
}

func TestAQuestionAboutAnUnknownKeyKeepsThePlan(t *testing.T) {
	for _, want := range []sentinel.Want{sentinel.Trusted, sentinel.Dropped} {
		covering := rootkeys.Plan().Covering(sentinel.Question{Current: rootkeys.KSK2024, Watch: 4242, Want: want})
		if got := For(covering, december, withLargeKeys(algotest.Fails))[0]; !strings.HasPrefix(got.Text, "On 11 January 2027 this resolver will stop working") {
			t.Errorf("want %s: the first forecast is %+v", want, got)
		}
	}

	q, e := sentinel.Question{Current: rootkeys.KSK2024, Watch: 4242}, evidence("RFFRF")
	e.LacksECDSA = true
	var r Resolver
	r.Learn(q, e, nil)
	all := For(rootkeys.Plan().Covering(q), december, r)
	i := slices.IndexFunc(all, func(f Forecast) bool { return f.Step == rollover.StopSigning && f.Key == rootkeys.KSK2024 })
	if i < 0 || all[i].Outlook != Breaks {
		t.Errorf("without ECDSA, got %+v", all)
	}
}

func TestALaterDateDoesNotHideAnOverdueEvent(t *testing.T) {
	// The revocation has lost its date, as it does until a resolver serves the revoked key.
	p := rootkeys.Plan()
	clear(p[1].Dates[rollover.Revoke:])
	p[3].Dates[rollover.Publish] = december.AddDate(1, 0, 0)
	if got := On(p, december, december.AddDate(0, 1, 0), []Resolver{withLargeKeys(algotest.Fails)}); got.Outlook != Untested {
		t.Errorf("got %+v", got)
	}
}

func TestAForwarderThatOneVisitFoundHoldsForAll(t *testing.T) {
	for _, order := range [][]sentinel.Forwarder{{sentinel.ForwarderFound, sentinel.ForwarderUnknown}, {sentinel.ForwarderUnknown, sentinel.ForwarderFound}} {
		var r Resolver
		for _, forwarder := range order {
			e := evidence("RFFRF")
			e.Forwarder = forwarder
			r.Learn(sentinel.Question{Current: 2, Watch: 3}, e, nil)
		}
		if got := For(plan, day(13), r)[0]; got.Outlook != Untested {
			t.Errorf("after %v, got %+v", order, got)
		}
	}
}
