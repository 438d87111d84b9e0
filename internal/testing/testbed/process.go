package testbed

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// Process is a program that runs beside a test.
type Process = testenv.Process

// Start is [testenv.Start]. Within [Run], the program shares the test's namespaces.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	return testenv.Start(t, cmd)
}

// WriteFile writes a file in a new temporary folder, and returns its path.
func WriteFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// command has no context, because cleanups stop processes gently and in order.
func command(t testing.TB, program string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.Command(testenv.Program(t, program), args...)
}

func run(t testing.TB, program string, args ...string) {
	t.Helper()
	cmd := command(t, program, args...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
