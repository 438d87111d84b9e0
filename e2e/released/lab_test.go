package released

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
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
				if diff := cmp.Diff(want.Confusion, want.run(t, testbed.Binary(t, "rollcall"), asReleased(t, release, want.Scenario)).Confusion); diff != "" {
					t.Errorf("the matrix (-released +today):\n%s", diff)
				}
			})
		}
	})
}

// asReleased returns the release's own file for a scenario. Release 0.1 had only one
// kind of visitor, which now has to be asked for.
func asReleased(t *testing.T, release, name string) string {
	t.Helper()
	if filepath.Base(release) != "0.1" {
		return filepath.Join(release, "scenarios", name+".yaml")
	}
	text := read(t, release, "scenarios", name+".yaml")
	if !strings.Contains(text, "\nvisitors:") {
		text += "visitors: {}\n"
	}
	text = strings.ReplaceAll(text, "visitors: {", "visitors: {beacon: 0.1, stub: simple, ")
	path := filepath.Join(t.TempDir(), name+".yaml")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (p play) run(t *testing.T, rollcall, scenario string) play {
	t.Helper()
	enginetest.Library(t)
	var (
		stderr bytes.Buffer
		result play
	)
	cmd := exec.CommandContext(t.Context(), rollcall, "lab", "run", scenario, "--json", "--seed", strconv.Itoa(p.Seed), "--visits", strconv.Itoa(p.Visits))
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
		play{Scenario: "hard-cases", Seed: 7, Visits: 600}.run(t, rollcall, "hard-cases"),
		play{Scenario: "emergency-roll", Seed: 7, Visits: 300}.run(t, rollcall, "emergency-roll"),
	}, "", "  ")
	check(t, err)
	return string(text) + "\n"
}

// recordScenarios saves the files that were played, since built-in scenarios change.
func recordScenarios(t *testing.T, tree, folder string) {
	check(t, os.MkdirAll(filepath.Join(folder, "scenarios"), 0o755))
	for _, name := range []string{"hard-cases.yaml", "emergency-roll.yaml"} {
		text := read(t, tree, "resolverlab", "lab", "internal", "scenario", "builtin", name)
		check(t, os.WriteFile(filepath.Join(folder, "scenarios", name), []byte(text), 0o644))
	}
}
