package pairs

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
)

// script answers as a sound validator would, except for the tests that it lists. Each
// has a letter for each attempt, and its last letter goes on for ever.
type script map[string]string

func (s script) run(t *testing.T, repeats int, tests ...algotest.Test) []Result {
	t.Helper()
	var mu sync.Mutex
	attempts, hosts := map[string]int{}, map[string]bool{}
	return Runner{Zone: "rollcall.lab", Repeats: repeats, Ask: func(_ context.Context, test, host string) Answer {
		mu.Lock()
		defer mu.Unlock()
		if hosts[host] {
			t.Errorf("%s was asked twice, so a failure cache could answer", host)
		}
		hosts[host] = true
		attempts[test]++
		if letters := s[test]; letters != "" {
			return Answer(strings.IndexByte("-RF?", letters[min(attempts[test], len(letters))-1]))
		}
		if strings.HasSuffix(test, "-bogus") {
			return Failed
		}
		return Resolved
	}}.Run(t.Context(), tests)
}

func TestEachRunOfAnswersGivesItsResult(t *testing.T) {
	for name, c := range map[string]struct {
		script         script
		want           algotest.Result
		hung, unsteady bool
	}{
		"sound":                        {nil, algotest.Validates, false, false},
		"one SERVFAIL":                 {script{"large-valid": "FR"}, algotest.Validates, false, false},
		"slow to fall back":            {script{"large-valid": "--R"}, algotest.Validates, false, false},
		"a lost bogus name":            {script{"large-bogus": "-F"}, algotest.Validates, false, false},
		"a silent bogus name":          {script{"large-bogus": "-"}, algotest.Untested, false, false},
		"not validated":                {script{"large-bogus": "R"}, algotest.Unsigned, false, false},
		"refused":                      {script{"large-valid": "F"}, algotest.Fails, false, false},
		"hangs":                        {script{"large-valid": "-", "large-bogus": "-"}, algotest.Fails, true, false},
		"hangs, and loses one control": {script{"large-valid": "-", "control": "-R"}, algotest.Fails, true, false},
		"falls silent":                 {script{"large-valid": "-", "control": "-"}, algotest.Untested, false, false},
		"every RSA child fails":        {script{"large-valid": "F", "alg8-valid": "F"}, algotest.Untested, false, false},
		"the zone lacks the child":     {script{"large-valid": "?"}, algotest.Untested, false, false},
		"a farm":                       {script{"large-valid": "FRFRFR"}, algotest.Untested, false, true},
		"a farm that hangs":            {script{"large-valid": "-R-RR-"}, algotest.Untested, false, true},
	} {
		for _, repeats := range []int{1, 3} {
			if got := c.script.run(t, repeats, algotest.LargeKeys)[0]; got.Result != c.want || got.Hung != c.hung || got.Unsteady != c.unsteady {
				t.Errorf("%s, with %d repeats: got %+v, want %s", name, repeats, got, c.want)
			}
		}
	}
}

func TestAHangOnLargeAnswersCostsNoOtherTest(t *testing.T) {
	for _, got := range (script{"large-valid": "-", "tcp-valid": "-", "alg18-valid": "-", "control": "-"}).run(t, 1, algotest.Tests[:]...) {
		if hangs := got.Test == algotest.LargeKeys || got.Test == algotest.TCP || got.Test == algotest.MLDSA44; hangs == (got.Result == algotest.Validates) {
			t.Errorf("got %+v", got)
		}
	}
}
