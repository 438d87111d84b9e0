package algotest

import (
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

const zone = "roll.lab"

func someVisit(t testing.TB) visit.ID {
	t.Helper()
	issuer, err := visit.NewIssuer(make([]byte, visit.SecretLen))
	if err != nil {
		t.Fatal(err)
	}
	return issuer.Issue(time.Now(), sentinel.Question{Current: 1, Watch: 2}, visit.Beacon)
}

func TestJudge(t *testing.T) {
	const r, f = measure.Resolved, measure.Failed
	definite := map[[3]measure.Outcome]Result{{r, r, f}: Validates, {r, r, r}: Unsigned, {r, f, f}: Fails}
	for i := range measure.Outcome(27) {
		o := [3]measure.Outcome{i / 9, i / 3 % 3, i % 3}
		if got := Judge(o[0], o[1], o[2]); got != definite[o] {
			t.Errorf("%v: got %s, want %s", o, got, definite[o])
		}
	}
}

func TestEachNameIsARowOfTheCatalogue(t *testing.T) {
	id := someVisit(t)
	for name := range Name(Names) {
		branch := map[bool]string{false: ".v.", true: ".x."}[name.IsBogus()]
		if got, want := name.Host(id, zone), id.String()+branch+name.Test().String()+"."+zone; got != want {
			t.Errorf("%s is at %s, want %s", name, got, want)
		}
		var back Name
		if err := back.UnmarshalText([]byte(name.Lookup().String())); err != nil || back != name {
			t.Errorf("%s came back as %s, %v", name, back, err)
		}
	}
}

func TestOnlyTestsThatWereTriedHaveFindings(t *testing.T) {
	var obs measure.Observations
	obs.Set(Ed448.Valid().Lookup(), measure.Resolved)
	obs.Set(NSEC3.Valid().Lookup(), measure.Resolved)
	obs.Set(NSEC3.Bogus().Lookup(), measure.Failed)
	want := []Finding{{Ed448, measure.Resolved, measure.Timeout, Untested}, {NSEC3, measure.Resolved, measure.Failed, Validates}}
	e := sentinel.Evidence{Reported: true, Outcomes: sentinel.Outcomes{measure.Resolved, measure.Failed}}
	if got := Findings(obs, e); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	e.LacksECDSA, want[1].Result = true, Untested
	want = slices.Insert(want, 0, Finding{ECDSAP256, measure.Resolved, measure.Resolved, Unsigned})
	if got := Findings(obs, e); !slices.Equal(got, want) {
		t.Errorf("without ECDSA: got %v, want %v", got, want)
	}
}

func TestTimeOutsFailOnlyIfNoLargeAnswerCame(t *testing.T) {
	e := sentinel.Evidence{Reported: true, Outcomes: sentinel.Outcomes{measure.Resolved, measure.Failed}}
	for _, c := range []struct {
		resolved []Test
		want     Result
	}{{nil, Untested}, {[]Test{RSA1536}, Fails}, {[]Test{RSA1536, TCP}, Untested}, {[]Test{RSA1536, MLDSA44}, Untested}} {
		var obs measure.Observations
		for _, test := range MayNeedTCP {
			obs.Set(test.Valid().Lookup(), measure.Timeout)
		}
		for _, test := range c.resolved {
			obs.Set(test.Valid().Lookup(), measure.Resolved)
		}
		if got := Findings(obs, e)[0]; got.Test != LargeKeys || got.Result != c.want {
			t.Errorf("beside %v: got %+v, want %s", c.resolved, got, c.want)
		}
	}
}
