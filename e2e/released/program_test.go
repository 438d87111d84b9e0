package released

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestProgramStillCompilesAndRuns(t *testing.T) {
	testenv.Slow(t, "it builds a program that uses every role")
	eachRelease(t, "program", func(t *testing.T, release string) {
		if diff := cmp.Diff(read(t, release, "program.txt"), string(runProgram(t, release, testenv.Root()))); diff != "" {
			t.Errorf("its output (-released +today):\n%s", diff)
		}
	})
}

// runProgram builds a release's program against a checkout, and returns what it
// prints about that release's data.
func runProgram(t *testing.T, release, tree string) []byte {
	t.Helper()
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(filepath.Join(release, "program"))))
	// With the checkout's own requirements, nothing has to be fetched.
	for _, name := range []string{"go.mod", "go.sum"} {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(read(t, tree, name)), 0o600))
	}
	rollcall := strings.TrimSuffix(module, "/")
	for _, args := range [][]string{
		{"mod", "edit", "-module=example.org/program", "-require=" + rollcall + "@v0.0.0", "-replace=" + rollcall + "=" + tree},
		{"build", "-buildvcs=false", "-o", "program", "."},
	} {
		cmd := exec.CommandContext(t.Context(), testenv.Program(t, "go"), args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
		output(t, cmd)
	}
	d := restore(t, release, 0).startClickHouse(t)
	return output(t, exec.CommandContext(t.Context(), filepath.Join(dir, "program"), d.address(t).URL))
}
