package audit

import (
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/internal/inventory"
)

func TestATestThatGaveNoResultIsNotPassed(t *testing.T) {
	for result, want := range map[algotest.Result]Status{algotest.Validates: Good, algotest.Untested: Unconfirmed} {
		found := check.Resolver{Result: sentinel.Result{Verdict: sentinel.Ready}, Tests: []algotest.Finding{{Test: algotest.LargeKeys, Result: result}}}
		if got := (Report{}).judge(inventory.Entry{}, found); got.Status != want {
			t.Errorf("%s: got %s, want %s", result, got.Status, want)
		}
	}
}
