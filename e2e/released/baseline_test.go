package released

import (
	"bytes"
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	if job := os.Getenv(migrationVariable); job != "" {
		migrateAndExit(job)
	}
	enginetest.Main(m)
}

// eachRelease runs a subtest for every release that has a file of this name,
// and gives it that release's folder.
func eachRelease(t *testing.T, name string, test func(t *testing.T, release string)) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(releaseFolder("*"), name))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no release has %s: %v", name, err)
	}
	for _, path := range paths {
		release := filepath.Dir(path)
		t.Run(filepath.Base(release), func(t *testing.T) { test(t, release) })
	}
}

func releaseFolder(release string) string {
	return filepath.Join(testenv.Root(), "testdata", "releases", release)
}

// TestRecordBaseline writes the files of the release that SAVE_RELEASE names.
// They come from this checkout, or the one in SAVE_FROM, after "make build".
func TestRecordBaseline(t *testing.T) {
	release, tree := os.Getenv("SAVE_RELEASE"), cmp.Or(os.Getenv("SAVE_FROM"), testenv.Root())
	if release == "" {
		t.Skip("SAVE_RELEASE names no release to record")
	}
	if !filepath.IsAbs(tree) {
		t.Fatal("SAVE_FROM must be the absolute path of the release's checkout")
	}
	rollcall, probe := filepath.Join(tree, "bin", "rollcall"), filepath.Join(tree, "bin", "rollcall-probe")
	check(t, os.MkdirAll(releaseFolder(release), 0o755))
	for name, content := range map[string]string{
		"api.txt":      flatten(loadAPI(t, tree)),
		"openapi.yaml": read(t, tree, "web", "static", "openapi.yaml"),
		"beacon.js":    read(t, tree, "web", "static", "beacon.js"),
		"commands.txt": strings.Join(append(commandLines(t, rollcall), commandLines(t, probe)...), "\n") + "\n",
		"lab.json":     recordPlays(t, rollcall),
	} {
		check(t, os.WriteFile(filepath.Join(releaseFolder(release), name), []byte(content), 0o644))
	}
	recordScenarios(t, tree, releaseFolder(release))
	if folder := releaseFolder(release); exists(folder, "program") {
		check(t, os.WriteFile(filepath.Join(folder, "program.txt"), runProgram(t, folder, tree), 0o644))
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t testing.TB, elem ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(elem...))
	check(t, err)
	return string(data)
}

func exists(elem ...string) bool {
	_, err := os.Stat(filepath.Join(elem...))
	return err == nil
}

// output runs a command that must succeed.
func output(t testing.TB, cmd *exec.Cmd) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, stdout, &stderr)
	}
	return stdout
}

// edit replaces text that must be there.
func edit(t *testing.T, text, from, to string) string {
	t.Helper()
	if !strings.Contains(text, from) {
		t.Fatalf("there is no %q to replace", from)
	}
	return strings.ReplaceAll(text, from, to)
}

// expectBreak wants a break that holds the text, or none if the text is empty.
func expectBreak(t *testing.T, breaks []string, want string) {
	t.Helper()
	if got := strings.Join(breaks, "\n"); !strings.Contains(got, want) || want == "" && got != "" {
		t.Errorf("want %q, got:\n%s", want, got)
	}
}
