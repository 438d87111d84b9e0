package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// untyped are the commands that no walk types.
var untyped = []string{
	// TestDeploymentGuide types these, beside a CA and a browser.
	"rollcall init .* --tls acme", "cat .*/delegation.zone", `rollcall serve --dir \S+$`, "rollcall doctor",
	// These build and test the project. TestBuildAndTestCommandsNameWhatExists reads them.
	"make ", `(\w+=\S+ )?go test `, `\.ci/run`, "npm ci",
	// TestKubernetesTakesTheManifests types these, beside an API server.
	"kubectl ",
	// These need an init system or a container engine. The tests in deployments/ run what they would start.
	"sudo (apt|apt-get|systemctl) ", "docker ", "cd deployments/", `.* >\.env$`,
	// These fetch another platform's engine.
	`tar .*npm pack`, "export ROLLCALL_ENGINE=",
}

func TestWalks(t *testing.T) {
	testenv.Slow(t, "it runs every command in the manual")
	for name, steps := range walks {
		t.Run(name, func(t *testing.T) { follow(t, steps) })
	}
}

func TestNothingShownIsLeftOutOfTheWalks(t *testing.T) {
	typed, set := slices.Clone(untyped), []string{}
	for _, steps := range walks {
		for _, s := range steps {
			typed, set = append(typed, s.types), append(set, s.sets)
		}
	}
	covered := func(shown, patterns []string) {
		for _, text := range shown {
			if !slices.ContainsFunc(patterns, func(p string) bool { return p != "" && starts(text, p) }) {
				t.Errorf("the manual shows this, and no walk has a step for it:\n%s", text)
			}
		}
	}
	covered(commands(t), typed)
	covered(blocks(t, "yaml"), set)
}

func TestBuildAndTestCommandsNameWhatExists(t *testing.T) {
	t.Chdir(testenv.Root())
	for _, line := range commands(t) {
		switch {
		case starts(line, "make "):
			if out, err := exec.Command("sh", "-c", testenv.Program(t, "make")+" --dry-run"+line[len("make"):]).CombinedOutput(); err != nil {
				t.Errorf("%s: %v\n%s", line, err, out)
			}
		case starts(line, `(\w+=\S+ )?go test `):
			name := ""
			if run := regexp.MustCompile(`-run '?\^?(?:Test)?(\w+)`).FindStringSubmatch(line); run != nil {
				name = run[1]
			}
			for _, folder := range regexp.MustCompile(` \./[\w/-]+`).FindAllString(line, -1) {
				if !hasTest(t, strings.TrimSpace(folder), name) {
					t.Errorf("%s: no such test in%s", line, folder)
				}
			}
		}
	}
}

func hasTest(t *testing.T, folder, name string) bool {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(folder, "*_test.go"))
	check(t, err)
	return slices.ContainsFunc(files, func(file string) bool {
		source, err := os.ReadFile(file)
		check(t, err)
		return strings.Contains(string(source), "\nfunc Test"+name)
	})
}
