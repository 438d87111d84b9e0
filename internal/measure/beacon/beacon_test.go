package beacon

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// These tests cover what the client decides. The lab and the tests in e2e/ play it
// against the real server.

func visitOf(t *testing.T, names ...string) (v Visit) {
	t.Helper()
	for _, name := range names {
		test := Test{Host: name}
		if err := test.Lookup.UnmarshalText([]byte(name)); err != nil {
			t.Fatal(err)
		}
		v.Tests = append(v.Tests, test)
	}
	return v
}

// recorded returns a client that notes each step, and gives the answers in turn.
func recorded(steps *[]string, answers ...Answer) Client {
	return Client{
		API: func(_ context.Context, _, _ string, body []byte) (int, []byte, error) {
			*steps = append(*steps, string(body))
			return http.StatusNoContent, nil, nil
		},
		LookUp: func(_ context.Context, test Test) (answer Answer, _ error) {
			*steps = append(*steps, "look up "+test.Host)
			answer, answers = answers[0], answers[1:]
			return answer, nil
		},
	}
}

var found, refused, silent = Answer{Found: true}, Answer{}, Answer{Waited: Slow + 1}

func TestOutcomes(t *testing.T) {
	for _, c := range []struct {
		test    string
		answers []Answer
		want    string
	}{
		{"control", []Answer{found}, "resolved"},
		{"control", []Answer{{Found: true, Waited: Slow + 1}}, "resolved"},
		{"control", []Answer{{Waited: Slow}}, "failed"},
		{"control", []Answer{silent}, "timeout"},
		{"not-current", []Answer{found}, "resolved"},
		{"not-current", []Answer{refused, refused}, "failed"},
		{"not-current", []Answer{refused, found}, "resolved"},
		{"not-current", []Answer{silent, refused}, "timeout"},
		{"not-current", []Answer{refused, silent}, "timeout"},
		{"alg15-valid", []Answer{refused, found}, "resolved"},
		{"alg15-bogus", []Answer{refused}, "failed"},
	} {
		var steps []string
		err := recorded(&steps, c.answers...).Play(t.Context(), visitOf(t, c.test))
		want := append(slices.Repeat([]string{"look up " + c.test}, len(c.answers)), fmt.Sprintf(`{"outcomes":{%q:%q}}`, c.test, c.want))
		if err != nil || !slices.Equal(steps, want) {
			t.Errorf("%+v: got %q, %v", c, steps, err)
		}
	}
}

func TestTheVerdictIsReportedBeforeOptionalTestsBegin(t *testing.T) {
	var steps []string
	client := recorded(&steps, found, refused, found)
	client.Prefetch = func(_ context.Context, round []Test) error {
		steps = append(steps, fmt.Sprint("round of ", len(round)))
		return nil
	}
	client.Connect = func(_ context.Context, test Test) (measure.Outcome, error) {
		steps = append(steps, "connect to "+test.Host)
		return measure.Failed, nil
	}
	err := client.Play(t.Context(), visitOf(t, "control", "bogus", "ds2-bogus"))
	want := []string{
		"round of 2", "look up control", "connect to control", "look up bogus", `{"outcomes":{"bogus":"failed","control":"failed"}}`,
		"round of 1", "look up ds2-bogus", "connect to ds2-bogus", `{"outcomes":{"ds2-bogus":"failed"}}`,
	}
	if err != nil || !slices.Equal(steps, want) {
		t.Errorf("got %q, %v", steps, err)
	}
}

func TestARefusedReportEndsTheVisit(t *testing.T) {
	var steps []string
	client := recorded(&steps, found, found)
	client.API = func(context.Context, string, string, []byte) (int, []byte, error) { return http.StatusGone, nil, nil }
	err := client.Play(t.Context(), visitOf(t, "control", "ds2-valid"))
	if refusal, ok := errors.AsType[*StatusError](err); !ok || refusal.Status != http.StatusGone || len(steps) != 1 {
		t.Errorf("got %v after %q", err, steps)
	}
}

func TestSlowIsTheScripts(t *testing.T) {
	script, err := os.ReadFile(filepath.Join(testenv.Root(), "web/static/beacon.js"))
	if want := fmt.Sprintf("const SLOW = %d;", Slow.Milliseconds()); err != nil || !strings.Contains(string(script), want) {
		t.Errorf("beacon.js lacks %q: %v", want, err)
	}
}
