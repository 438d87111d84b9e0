package deployments

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestMain(m *testing.M) { enginetest.Main(m) }

func TestUnits(t *testing.T) {
	analyze := testenv.Program(t, "systemd-analyze")
	for _, name := range []string{"rollcall", "rollcall-probe"} {
		t.Run(name, func(t *testing.T) {
			text := strings.ReplaceAll(read(t, "systemd/"+name+".service"), "/usr/bin/"+name, testbed.Binary(t, name))
			unit := testbed.WriteFile(t, name+".service", text)
			// A misspelt key is only a warning, which names the file.
			if out := run(t, exec.Command(analyze, "verify", unit)); strings.Contains(out, name+".service") {
				t.Errorf("systemd-analyze verify: %s", out)
			}
			run(t, exec.Command(analyze, "security", "--offline=true", "--threshold=20", unit)) // 2.0 of 10

			root := t.TempDir()
			check(t, os.Mkdir(filepath.Join(root, "etc"), 0o700))
			users := testbed.WriteFile(t, name+".conf", read(t, "systemd/"+name+".sysusers"))
			out := run(t, exec.Command(testenv.Program(t, "systemd-sysusers"), "--dry-run", "--root", root, users))
			if !strings.Contains(text, "\nUser="+name+"\n") || !strings.Contains(out, "user '"+name+"'") {
				t.Errorf("the unit's user is not the one that is made: %s", out)
			}
		})
	}
}

// The unit's and the image's commands must both get as far as the probe's folder.
func TestProbeCommands(t *testing.T) {
	_, rest, _ := strings.Cut(read(t, "systemd/rollcall-probe.service"), "\nExecStart=")
	line, _, _ := strings.Cut(rest, "\n")
	image := readImage(t, "rollcall-probe")
	for _, c := range []process{{args: strings.Fields(line)[1:]}, image} {
		cmd := c.command(testbed.Binary(t, "rollcall-probe"), strings.NewReplacer("/var/lib", t.TempDir()))
		out, _ := cmd.CombinedOutput()
		if cmd.ProcessState.ExitCode() != 2 || !strings.Contains(string(out), "join") || strings.Contains(string(out), "unknown") {
			t.Errorf("%s: want to be told to join first, got %s", cmd, out)
		}
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
