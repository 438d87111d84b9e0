package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// abrupt writes a scenario that ends an hour after its rollover. One user in four has
// a resolver with the stale keys, and the rest one with the fresh.
func abrupt(t *testing.T, fresh, stale string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "abrupt.yaml")
	err := os.WriteFile(path, fmt.Appendf(nil, `
keys: [{name: A, algorithm: 13}, {name: B, algorithm: 13}, {name: C, algorithm: 13}]
timeline:
  - {at: 2027-01-01, publish: [A], sign: [A]}
  - {at: 2027-01-01T00:00:01Z, publish: [B]}
  - {at: 2027-01-02, sign: [B]}
  - {at: 2027-01-02T00:00:01Z, publish: [C]}
end: 2027-01-02T01:00:00Z
campaigns:
  - {name: trust, current: A, watch: B, want: trusted}
  - {name: drop, from: 2027-01-02, current: B, watch: A, want: dropped}
resolvers:
  - {name: fresh, anchors: static, keys: [%s]}
  - {name: stale, anchors: static, keys: [%s]}
mixes: {all: [{share: 3, resolvers: [fresh]}, {share: 1, resolvers: [stale]}]}
countries: [{code: NA}]
networks: [{asn: 64496, name: Example, country: NA, users: 100, mix: all}]
`, fresh, stale), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAnAbruptRunShowsEveryEventAndAllBreakage(t *testing.T) {
	var told []Event
	r := finish(t, start(t, abrupt(t, "A, B", "A"), Config{Visits: 1, Progress: func(p Progress) { told = append(told, p.Event) }}))
	if told = slices.Compact(told); !slices.Equal(told, r.Events) {
		t.Errorf("progress told of %v, want %v", told, r.Events)
	}
	if got := r.Breakage[0].Real; got != 0.25 {
		t.Errorf("%v of visitors break, want a quarter", got)
	}
}

func TestARunThatMeasuresNothingFails(t *testing.T) {
	r, err := start(t, abrupt(t, "C", "C"), Config{Visits: 2}).Run(t.Context())
	if err == nil || !strings.Contains(err.Error(), "nothing was measured") {
		t.Errorf("got %+v, %v", r, err)
	}
}
