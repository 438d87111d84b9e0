// Package testenv finds what tests need from the machine. Where something is
// missing a test skips with the reason, unless CI=true, when it fails.
package testenv

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// Missing ends a test that cannot run here.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Slow leaves a test out of "make test", which passes -short. "make test-all"
// and CI run it. The reason says what takes the time.
func Slow(t testing.TB, reason string) {
	t.Helper()
	if testing.Short() {
		t.Skipf("slow, so only make test-all runs it: %s", reason)
	}
}

// Root returns the top folder of the repository.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// dataVariable names the folder that holds other projects' test files.
const dataVariable = "ROLLCALL_TESTDATA"

// Data returns a path among other projects' test files, which are kept outside
// the repository because their licences are not ours.
func Data(t testing.TB, elem ...string) string {
	t.Helper()
	folder := cmp.Or(os.Getenv(dataVariable), filepath.Join("..", "shared", "testdata"))
	if !filepath.IsAbs(folder) {
		// Each package's tests run in a different working directory.
		folder = filepath.Join(Root(), folder)
	}
	name := filepath.Join(elem...)
	path := filepath.Join(folder, name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "outside test data is missing: set %s to a folder that holds %s (see docs/reference/testing.md): %v",
			dataVariable, name, err)
	}
	return path
}

// patience is generous because it is only ever spent on a failing test.
const patience = 5 * time.Minute

// Eventually calls check until it returns nil, and fails the test with its last
// error if it never does.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", patience, err)
		}
		time.Sleep(pause)
	}
}
