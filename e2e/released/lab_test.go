package released

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"strconv"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// play is one run of the lab, and its visits by truth and then by verdict.
type play struct {
	Scenario  string                    `json:"scenario"`
	Seed      int                       `json:"seed"`
	Visits    int                       `json:"visits"`
	Confusion map[string]map[string]int `json:"confusion"`
}

func TestLabGivesTheSameMatrix(t *testing.T) {
	testenv.Slow(t, "it plays scenarios")
	eachRelease(t, "lab.json", func(t *testing.T, release string) {
		var plays []play
		check(t, json.Unmarshal([]byte(read(t, release, "lab.json")), &plays))
		for _, want := range plays {
			t.Run(want.Scenario, func(t *testing.T) {
				if diff := cmp.Diff(want.Confusion, want.run(t, testbed.Binary(t, "rollcall")).Confusion); diff != "" {
					t.Errorf("the matrix (-released +today):\n%s", diff)
				}
			})
		}
	})
}

func (p play) run(t *testing.T, rollcall string) play {
	t.Helper()
	enginetest.Library(t)
	var (
		stderr bytes.Buffer
		result play
	)
	cmd := exec.CommandContext(t.Context(), rollcall, "lab", "run", p.Scenario, "--json", "--seed", strconv.Itoa(p.Seed), "--visits", strconv.Itoa(p.Visits))
	cmd.Stderr = &stderr
	// It exits 1 for a wrong verdict, which the matrix shows.
	stdout, err := cmd.Output()
	if json.Unmarshal(stdout, &result) != nil || len(result.Confusion) == 0 {
		t.Fatalf("%s: %v\n%s%s", cmd, err, stdout, &stderr)
	}
	p.Confusion = result.Confusion
	return p
}

// recordPlays takes the scenario that fools the method, and one with a rollover.
func recordPlays(t *testing.T, rollcall string) string {
	text, err := json.MarshalIndent([]play{
		play{Scenario: "hard-cases", Seed: 7, Visits: 600}.run(t, rollcall),
		play{Scenario: "emergency-roll", Seed: 7, Visits: 300}.run(t, rollcall),
	}, "", "  ")
	check(t, err)
	return string(text) + "\n"
}
