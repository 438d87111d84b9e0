package sentinel

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

func TestParseLabel(t *testing.T) {
	for text, want := range map[string]Label{
		"root-key-sentinel-is-ta-38696":  {RFC8509, true, 38696},
		"ROOT-key-sentinel-NOT-ta-00042": {RFC8509, false, 42},
		"root-key-sentinel-is-ta-00000":  {RFC8509, true, 0},
		"kskroll-sentinel-is-ta-9728":    {Draft, true, 38696},
		"kskroll-sentinel-not-ta-4F66":   {Draft, false, 20326},
		"kskroll-sentinel-not-ta-a":      {Draft, false, 10},
	} {
		if got, ok := ParseLabel(text); !ok || got != want {
			t.Errorf("ParseLabel(%q) = %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{
		"", "control", "root-key-sentinel-is-ta-", "root-key-sentinel-is-ta-42", "root-key-sentinel-is-ta-85862",
		"root-key-sentinel-is-ta-038696", "root-key-sentinel-is-ta-38696x", "root-key-sentinel-is-ta-+8696",
		"root-key-sentinel-is-ta-04f66", "xroot-key-sentinel-is-ta-38696", "root-key-sentinel-ta-38696",
		"kskroll-sentinel-is-ta-", "kskroll-sentinel-is-ta-09728", "kskroll-sentinel-is-ta-1_0",
		"\u212askroll-sentinel-is-ta-9728",
	} {
		if got, ok := ParseLabel(text); ok {
			t.Errorf("ParseLabel(%q) = %v, want an ordinary label", text, got)
		}
	}
}

func FuzzParseLabel(f *testing.F) {
	f.Add("root-key-sentinel-is-ta-38696")
	f.Add("kskroll-sentinel-not-ta-2a")
	f.Fuzz(func(t *testing.T, text string) {
		if l, ok := ParseLabel(text); ok {
			if again, _ := ParseLabel(l.String()); again != l {
				t.Errorf("%q reads as %v, which reads as %v", text, l, again)
			}
		}
	})
}

func TestQuestionLabels(t *testing.T) {
	for dialect, want := range map[Dialect]string{
		RFC8509: "control bogus root-key-sentinel-not-ta-20326 root-key-sentinel-is-ta-00042 root-key-sentinel-not-ta-00042",
		Draft:   "control bogus kskroll-sentinel-not-ta-4f66 kskroll-sentinel-is-ta-002a kskroll-sentinel-not-ta-002a",
	} {
		q := Question{Current: 20326, Watch: 42, Dialect: dialect}
		for i, label := range strings.Fields(want) {
			if got := q.Label(Tests[i]); got != label {
				t.Errorf("%v: got %q, want %q", Tests[i], got, label)
			}
			if got, ok := q.Test(strings.ToUpper(label)); !ok || got != Tests[i] {
				t.Errorf("Test(%q) = %v, %v", label, got, ok)
			}
		}
		if got, ok := q.Test(Label{dialect, true, 20326}.String()); ok {
			t.Errorf("is-ta of the current key is no test, but gave %v", got)
		}
	}
}

// Rows are matched in order against control, bogus, not-current, is-watch and
// not-watch, where "." is either R or F.
var verdictTable = []struct {
	pattern          string
	trusted, dropped Verdict
	mixed            bool
}{
	{"RR...", Unaffected, Unaffected, false},
	{"RFR..", Undetermined, Undetermined, false},
	{"RFFRF", Ready, NotReady, false},
	{"RFFFR", NotReady, Ready, false},
	{"RFFRR", Ready, NotReady, true},
	{"RFFFF", Inconsistent, Inconsistent, false},
}

var classTable = map[string]Class{"RFF": Vnew, "FRF": Vold, "RRF": Vind, "RRR": NonV}

func expected(letters string, want Want) Result {
	if letters[0] == 'F' {
		return Result{Verdict: Untested, Reason: ControlFailed}
	}
	for _, row := range verdictTable {
		if strings.Contains(letters, "T") || !strings.HasPrefix(letters, strings.TrimRight(row.pattern, ".")) {
			continue
		}
		r := Result{Verdict: row.trusted, Mixed: row.mixed, Class: Other}
		if want == Dropped {
			r.Verdict = row.dropped
		}
		if class, ok := classTable[letters[3:5]+letters[1:2]]; ok {
			r.Class = class
		}
		return r
	}
	return Result{Verdict: Untested, Reason: TimedOut}
}

func TestDecideOnEveryCombination(t *testing.T) {
	seen := map[Verdict]bool{}
	for n := range 243 {
		var o Outcomes
		letters := ""
		for i := range o {
			o[i], n = measure.Outcome(n%3), n/3
			letters += "TRF"[o[i] : o[i]+1]
		}
		for _, want := range []Want{Trusted, Dropped} {
			check := func(e Evidence, expect Result) {
				got := Decide(e, want)
				seen[got.Verdict] = true
				if got != expect {
					t.Errorf("%s %+v, want %v: got %+v, expected %+v", letters, e, want, got, expect)
				}
			}
			check(Evidence{Outcomes: o}, Result{Verdict: Untested, Reason: NoReport})
			check(Evidence{Outcomes: o, Reported: true}, expected(letters, want))
			withCD := expected(letters, want)
			if letters[0] == 'F' {
				withCD = Result{Verdict: Broken, Class: Other}
			}
			check(Evidence{Outcomes: o, Reported: true, ControlResolvedWithCD: true}, withCD)
		}
	}
	if len(seen) != len(Verdicts) {
		t.Errorf("only these verdicts occurred: %v", seen)
	}
}

func TestOutcomesJSON(t *testing.T) {
	var o Outcomes
	if err := json.Unmarshal([]byte(`{"control":"resolved","is-watch":"failed"}`), &o); err != nil {
		t.Fatal(err)
	}
	const want = `{"bogus":"timeout","control":"resolved","is-watch":"failed","not-current":"timeout","not-watch":"timeout"}`
	if got, _ := json.Marshal(o); string(got) != want {
		t.Errorf("got %s", got)
	}
	for body, cause := range map[string]string{
		`{"contrl":"resolved"}`: "contrl", `{"control":"ok"}`: `"ok"`, `{"control":1}`: "number", `[]`: "array",
	} {
		if err := json.Unmarshal([]byte(body), &o); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", body, err)
		}
	}
}
