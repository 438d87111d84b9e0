package measure

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
)

// Events and tables hold a test's number, so a row that moved would change what
// is already stored.
func TestReleasedRowsKeepTheirNumbers(t *testing.T) {
	released := strings.Fields(`control bogus not-current is-watch not-watch
		alg8-valid alg8-bogus alg10-valid alg10-bogus alg13-valid alg13-bogus alg14-valid alg14-bogus
		alg15-valid alg15-bogus alg16-valid alg16-bogus ds1-valid ds1-bogus ds2-valid ds2-bogus
		ds4-valid ds4-bogus nsec3-valid nsec3-bogus forwarder`)
	for number, name := range released {
		if got := Test(number).String(); got != name {
			t.Errorf("test %d is %s, and was released as %s", number, got, name)
		}
	}
}

func TestEveryRowIsUsable(t *testing.T) {
	if got := Lookups(Forwarding); !slices.Equal(got, []Lookup{{Test: Forwarder}}) {
		t.Errorf("the constant Forwarder is %s, and its suite has %v", Forwarder, got)
	}
	if len(catalogue) > math.MaxInt8+1 {
		t.Errorf("the catalogue has %d rows, and the tables' test columns are Int8", len(catalogue))
	}
	type host struct {
		label, branch, child string
		sentinel             Sentinel
	}
	hosts := map[host]Test{}
	for test, row := range Tests() {
		if found, _ := Find(row.Name); found != test || strings.Contains(row.Name, ".") || row.Shows == "" {
			t.Errorf("row %d needs a name of its own, without a dot, and must say what it shows: %+v", test, row)
		}
		if (row.Suite == Optional) != (row.Group != "") {
			t.Errorf("%s: optional tests, and only those, have a group", test)
		}
		h := host{row.Label, row.Branch, row.Child, row.Sentinel}
		if other, taken := hosts[h]; taken {
			t.Errorf("%s has the host name of %s", test, other)
		}
		hosts[h] = test
	}
}

func TestNotAskedIsNotATimeout(t *testing.T) {
	var obs Observations
	if err := json.Unmarshal([]byte(`{"bogus":"timeout"}`), &obs); err != nil {
		t.Fatal(err)
	}
	for test, want := range map[Test]bool{Bogus: true, Control: false} {
		if outcome, asked := obs.Get(Lookup{Test: test}); asked != want || outcome != Timeout {
			t.Errorf("%s: got %s, asked %v", test, outcome, asked)
		}
	}
}

func TestSplitKeepsSuitesAndAttemptsApart(t *testing.T) {
	first, repeat, optional := Lookup{Test: Control}, Lookup{Test: Control, Attempt: 1}, Lookups(Optional)[0]
	var obs Observations
	for _, l := range []Lookup{optional, repeat, {Test: Bogus}, first} {
		obs.Set(l, Failed)
	}
	want := []Observations{{{first, Failed}, {Lookup{Test: Bogus}, Failed}}, {{repeat, Failed}}, {{optional, Failed}}}
	if got := obs.Split(); !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestUnknownNamesAreMarked(t *testing.T) {
	for _, text := range []string{`{"later":"failed"}`, `{"control":"later"}`, `{"control.0":"failed"}`, `{"control.200":"failed"}`, `{"control.":"failed"}`} {
		if err := json.Unmarshal([]byte(text), new(Observations)); !errors.Is(err, ErrUnknown) {
			t.Errorf("%s: got %v, want ErrUnknown", text, err)
		}
	}
}

func FuzzObservations(f *testing.F) {
	f.Add([]byte(`{"control":"resolved","nsec3-bogus":"failed"}`))
	f.Add([]byte(`{"bogus.1":"timeout"}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		var obs, again Observations
		if json.Unmarshal(text, &obs) != nil {
			return
		}
		written, _ := json.Marshal(obs)
		if err := json.Unmarshal(written, &again); err != nil || !slices.Equal(obs, again) {
			t.Errorf("%s reads as %v, and then as %v, %v", text, obs, again, err)
		}
	})
}
