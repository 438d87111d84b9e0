package algotest

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"
	"time"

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
	const r, f = sentinel.Resolved, sentinel.Failed
	definite := map[[3]sentinel.Outcome]Result{{r, r, f}: Validates, {r, r, r}: Unsigned, {r, f, f}: Fails}
	for i := range sentinel.Outcome(27) {
		o := [3]sentinel.Outcome{i / 9, i / 3 % 3, i % 3}
		if got := Judge(o[0], o[1], o[2]); got != definite[o] {
			t.Errorf("%v: got %s, want %s", o, got, definite[o])
		}
	}
}

func TestNamesRoundTrip(t *testing.T) {
	id, all := someVisit(t), Outcomes{}
	for name := range Name(Names) {
		all[name] = sentinel.Failed
		if gotID, got, ok := ParseHost(strings.ToUpper(name.Host(id, zone))+".", zone); !ok || gotID != id || got != name {
			t.Errorf("%s came back as %s, %v", name, got, ok)
		}
	}
	var back Outcomes
	text, _ := json.Marshal(all)
	if err := json.Unmarshal(text, &back); err != nil || !maps.Equal(all, back) || !strings.Contains(string(text), `"nsec3-bogus":"failed"`) {
		t.Errorf("%s came back as %v, %v", text, back, err)
	}
}

func FuzzParseHost(f *testing.F) {
	for _, rest := range []string{".x.alg8." + zone, ".y.alg8." + zone, ".v.alg9." + zone, ".v.alg8.other.lab", ".v." + zone} {
		f.Add(someVisit(f).String() + rest)
	}
	f.Fuzz(func(t *testing.T, host string) {
		if id, name, ok := ParseHost(host, zone); ok && name.Host(id, zone) != strings.ToLower(strings.TrimSuffix(host, ".")) {
			t.Errorf("%q was taken for %q", host, name.Host(id, zone))
		}
	})
}
