package visit

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

var (
	now      = time.Date(2026, 12, 1, 12, 0, 0, 0, time.UTC)
	question = sentinel.Question{Current: 38696, Watch: 20326, Want: sentinel.Dropped, Dialect: sentinel.Draft}
)

func issuer(t testing.TB, fills ...byte) *Issuer {
	var secrets [][]byte
	for _, fill := range fills {
		secrets = append(secrets, bytes.Repeat([]byte{fill}, SecretLen))
	}
	is, err := NewIssuer(secrets...)
	if err != nil {
		t.Fatal(err)
	}
	return is
}

func TestAnotherNodeReadsAnID(t *testing.T) {
	label := issuer(t, 1).Issue(now, question, Probe).String()
	if len(label) != LabelLen || label != strings.ToLower(label) {
		t.Fatalf("label %q", label)
	}
	id, err := issuer(t, 2, 1).Verify(strings.ToUpper(label), now.Add(10*time.Minute))
	if err != nil || id.Question() != question || id.Source() != Probe || !id.Issued().Equal(now) {
		t.Errorf("got %+v, %v, %v, %v", id.Question(), id.Source(), id.Issued(), err)
	}
	if again := issuer(t, 1).Issue(now, question, Probe); again == id {
		t.Error("two visits got one id")
	}
}

func TestVerifyRefuses(t *testing.T) {
	is := issuer(t, 1)
	id := is.Issue(now, question, Beacon)
	check := func(label string, at time.Time, want error) {
		t.Helper()
		if _, err := is.Verify(label, at); !errors.Is(err, want) {
			t.Errorf("%q at %v: got %v, want %v", label, at, err, want)
		}
	}
	check(id.String(), now.Add(Lifetime+time.Second), ErrExpired)
	check(id.String(), now.Add(-time.Hour), ErrExpired)
	check(issuer(t, 2).Issue(now, question, Beacon).String(), now, ErrInvented)
	for _, label := range []string{"", id.String()[1:], id.String() + "0", id.String()[:39] + "w", strings.Repeat("0", LabelLen)} {
		check(label, now, ErrMalformed)
	}
	for bit := 8; bit < len(id)*8; bit++ {
		altered := id
		altered[bit/8] ^= 1 << (bit % 8)
		check(altered.String(), now, ErrInvented)
	}
}

func FuzzParseID(f *testing.F) {
	f.Add(issuer(f, 1).Issue(now, question, Beacon).String())
	f.Fuzz(func(t *testing.T, label string) {
		if id, err := ParseID(label); err == nil && id.String() != strings.ToLower(label) {
			t.Errorf("%q reads as %q", label, id)
		}
	})
}

func TestHosts(t *testing.T) {
	id := issuer(t, 1).Issue(now, question, Beacon)
	if got, want := id.Host(measure.Bogus, "z.lab."), fmt.Sprintf("bogus.%s.x.z.lab", id); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for test := range measure.Tests() {
		host := strings.ToUpper(id.Host(test, "z.lab")) + "."
		if gotID, gotTest, ok := ParseHost(host, "z.lab."); !ok || gotID != id || gotTest != (measure.Lookup{Test: test}) {
			t.Errorf("ParseHost(%s) = %v, %v, %v", host, gotID, gotTest, ok)
		}
	}
	for _, format := range []string{
		"bogus.%s.v.z.lab", "control.%s.x.z.lab", "%s.v.z.lab", "a.control.%s.v.z.lab", "control.%s.v.other.lab",
		"root-key-sentinel-is-ta-20326.%s.v.z.lab", "kskroll-sentinel-is-ta-0001.%s.v.z.lab",
		"%s.y.alg8.z.lab", "%s.v.alg9.z.lab", "control.%s.v.alg10.z.lab", "control.%s-0.v.z.lab", "control.%s-200.v.z.lab",
	} {
		if _, test, ok := ParseHost(fmt.Sprintf(format, id), "z.lab"); ok {
			t.Errorf("%s was taken for %v", format, test)
		}
	}
}

func TestCampaigns(t *testing.T) {
	before := Campaign{Name: "incoming", Question: sentinel.Question{Current: 20326, Watch: 38696}, Until: now}
	after := Campaign{Name: "retiring", Question: question, From: now, Due: now.AddDate(0, 1, 0)}
	roll := Campaigns{before, after}
	if err := roll.Validate(); err != nil {
		t.Fatal(err)
	}
	for at, want := range map[time.Time]Campaign{now.Add(-time.Second): before, now: after} {
		if got, _ := roll.Running(at); got != want {
			t.Errorf("at %v, %q runs", at, got.Name)
		}
		if got, _ := roll.Of(issuer(t, 1).Issue(at, want.Question, Beacon)); got != want {
			t.Errorf("a visit at %v belongs to %q", at, got.Name)
		}
	}
	third := Campaign{Name: "third", Question: sentinel.Question{Current: 38696, Watch: 7}, From: now}
	if all := (Campaigns{after, third, {Name: "early", Question: before.Question}}); all.Validate() != nil ||
		!slices.Equal(all.AllRunning(now).Names(), []string{"third", "retiring", "early"}) {
		t.Errorf("%v run, and the list is valid unless %v", all.AllRunning(now).Names(), all.Validate())
	}
	if !after.NotReadyIsNormal(now) || after.NotReadyIsNormal(after.Due) || before.NotReadyIsNormal(now) {
		t.Error("not-ready is normal only for a retiring key before it is due")
	}

	for cause, list := range map[string]Campaigns{
		"no campaign":   {},
		"no name":       {{Question: question}},
		"must differ":   {{Name: "a"}},
		"ends before":   {{Name: "a", Question: question, From: now, Until: now}},
		"are named":     {before, {Name: "incoming", Question: question, From: now}},
		"more than 8":   slices.Repeat(Campaigns{after}, MaxRunning+1),
		"same question": {after, {Name: "b", Question: question}},
	} {
		if err := list.Validate(); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %q, got %v", cause, err)
		}
	}
}
