package lab

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// steady writes a scenario with no rollover, for one mix of users.
func steady(t *testing.T, visitors, mix string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "steady.yaml")
	err := os.WriteFile(path, fmt.Appendf(nil, `
keys: [{name: A, algorithm: 13}, {name: B, algorithm: 13}]
timeline: [{at: 2027-01-01, publish: [A, B], sign: [A]}]
end: 2027-01-02
campaigns: [{name: trust, current: A, watch: B, want: trusted}]
resolvers:
  - {name: fresh, anchors: static, keys: [A, B], aggressive_nsec: true, failure_ttl: 5s}
  - {name: stale, anchors: static, keys: [A], failure_ttl: 5s}
  - {name: no-sentinel, anchors: static, keys: [A], sentinel: none}
  - {name: plain, anchors: none}
visitors: %s
mixes: {all: %s}
countries: [{code: NA}]
networks: [{asn: 64496, name: Example, country: NA, users: 100, mix: all}]
`, visitors, mix), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// In each of these groups, one lost fetch is enough to change the verdict.
const fragile = `[{share: 2, resolvers: [stale, fresh]}, {share: 1, resolvers: [fresh, plain]}, {share: 1, resolvers: [no-sentinel, fresh]}]`

func TestABadPathRarelyGivesAWrongVerdict(t *testing.T) {
	longRun(t)
	for name, habits := range map[string]string{"resets": "reset: 0.1", "loss": "loss: 0.1, stub_timeout: 1s"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := finish(t, start(t, steady(t, "{"+habits+"}", fragile), Config{Seed: 1, Visits: 1600}))
			t.Logf("%+v: %+v", r.Score, r.Populations)
			if float64(r.Wrong) > 0.005*float64(r.Definite) {
				t.Errorf("%d of %d definite verdicts are wrong: %v", r.Wrong, r.Definite, r.Confusion)
			}
			if r.MaxFetches > 20 {
				t.Errorf("a visit made %d test fetches", r.MaxFetches)
			}
			for _, p := range r.Populations {
				// That group is rightly undetermined.
				if p.Name != "no-sentinel + fresh" && float64(p.Definite) < 0.7*float64(p.Visits) {
					t.Errorf("too few visits are definite: %+v", p)
				}
			}
			// With one round, the same path misleads.
			r = finish(t, start(t, steady(t, "{beacon: 0.1, stub: simple, "+habits+"}", fragile), Config{Seed: 1, Visits: 300}))
			if float64(r.Wrong) < 0.03*float64(r.Definite) {
				t.Errorf("release 0.1's beacon got only %d of %d wrong", r.Wrong, r.Definite)
			}
		})
	}
}

// tested counts the visits by verdict, apart from those that no rate includes.
func tested(r *Result) (counts map[string]float64, total float64) {
	counts = map[string]float64{}
	for _, row := range r.Confusion {
		for verdict, n := range row {
			if verdict != string(sentinel.Untested) {
				counts[verdict] += float64(n)
				total += float64(n)
			}
		}
	}
	return counts, total
}

func TestEarlyLeaversMoveNoShare(t *testing.T) {
	longRun(t)
	const (
		visits = 1500
		mix    = `[{share: 1, resolvers: [fresh]}, {share: 1, resolvers: [stale, stale]}, {share: 1, resolvers: [plain]}, {share: 1, resolvers: [no-sentinel]}]`
	)
	// One seed brings the same visitors to both runs.
	all, everyone := tested(finish(t, start(t, steady(t, "{}", mix), Config{Seed: 1, Visits: visits})))
	some, stayers := tested(finish(t, start(t, steady(t, "{leave: 0.34}", mix), Config{Seed: 1, Visits: visits})))
	if len(all) != 4 || everyone != visits || stayers < 0.6*visits || stayers > 0.72*visits {
		t.Fatalf("%v without leavers, and %v with them", all, some)
	}
	for verdict := range all {
		want, got := all[verdict]/everyone, some[verdict]/stayers
		margin := 1.96 * math.Sqrt(got*(1-got)/stayers) // of a 95% interval
		t.Logf("%s: %.3f, and %.3f ± %.3f with leavers", verdict, want, got, margin)
		if math.Abs(got-want) > margin {
			t.Errorf("the share of %s moved by more than its interval", verdict)
		}
	}
}
