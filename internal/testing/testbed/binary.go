package testbed

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// binaryPrefix begins the variables that carry built programs into a namespace.
const binaryPrefix = "TESTBED_BINARY_"

var binaries = struct {
	sync.Mutex

	paths map[string]string
}{paths: map[string]string{}}

// Binary returns the path of the program in cmd/name, built as it is released,
// once per test process. The first call must come before [Run], because the
// compiler may need the network.
func Binary(t testing.TB, name string) string {
	t.Helper()
	if os.Getenv(insideVariable) != "" {
		path := os.Getenv(binaryVariable(name))
		if path == "" {
			t.Fatalf("call testbed.Binary(t, %q) before testbed.Run", name)
		}
		return path
	}
	binaries.Lock()
	defer binaries.Unlock()
	if binaries.paths[name] == "" {
		binaries.paths[name] = build(t, name)
	}
	return binaries.paths[name]
}

// binaryVariable spells the name in hexadecimal, as a shell drops variables with hyphens.
func binaryVariable(name string) string { return fmt.Sprintf("%s%X", binaryPrefix, name) }

func binaryVariables() (variables []string) {
	binaries.Lock()
	defer binaries.Unlock()
	for name, path := range binaries.paths {
		variables = append(variables, binaryVariable(name)+"="+path)
	}
	return variables
}

// build keeps one binary for each checkout, which go links again only when it is stale.
func build(t testing.TB, name string) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	check(t, err)
	dir := filepath.Join(cache, "rollcall", "testbed", fmt.Sprintf("%.8x", sha256.Sum256([]byte(testenv.Root()))))
	check(t, os.MkdirAll(dir, 0o700))
	lock := flock.New(filepath.Join(dir, "lock"))
	check(t, lock.Lock())
	defer func() { check(t, lock.Unlock()) }()

	path := filepath.Join(dir, name)
	cmd := command(t, "go", "build", "-buildvcs=false", "-o", path, "./cmd/"+name)
	cmd.Dir, cmd.Env = testenv.Root(), append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", name, err, out)
	}
	check(t, dependOnSources())
	return path
}

// dependOnSources lists every folder of the checkout. The go command notes what a
// test reads, and so will not reuse its result once the program has changed.
func dependOnSources() error {
	return filepath.WalkDir(testenv.Root(), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "node_modules") {
			return filepath.SkipDir
		}
		return err
	})
}
