package resolver_test

import (
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

//go:embed testdata/replay-failures.txt
var failureList string

// replayFile is one scenario, and why it fails if it is known to.
type replayFile struct {
	name, text string
	excuse     string
}

// id names a file by its content too, for the suites have names in common.
func (f replayFile) id() string {
	digest := sha256.Sum256([]byte(f.text))
	return fmt.Sprintf("%s %x", f.name, digest[:4])
}

// knownFailures returns the listed reasons by id.
func knownFailures(t *testing.T) map[string]string {
	t.Helper()
	reasons := map[string]string{}
	for line := range strings.Lines(failureList) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		if len(words) < 3 {
			t.Fatalf("a known failure needs a name, a digest and a reason: %q", line)
		}
		reasons[words[0]+" "+words[1]] = strings.Join(words[2:], " ")
	}
	return reasons
}

func replayFiles(t *testing.T, dir string) []replayFile {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	reasons := knownFailures(t)
	var files []replayFile
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".rpl" {
			continue
		}
		file := replayFile{name: entry.Name(), text: readReplay(t, filepath.Join(dir, entry.Name()))}
		file.excuse = reasons[file.id()]
		files = append(files, file)
	}
	if len(files) == 0 {
		t.Fatalf("%s has no .rpl files", dir)
	}
	return files
}

func readReplay(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// TestReplay plays Unbound's and Deckard's scenarios, or those in the folder
// that ROLLCALL_RPL_DIR names, through the resolver.
func TestReplay(t *testing.T) {
	if dir := os.Getenv("ROLLCALL_RPL_DIR"); dir != "" {
		if _, err := os.Stat(dir); err != nil && !filepath.IsAbs(dir) {
			dir = filepath.Join(testenv.Root(), dir) // go test has left the caller's folder
		}
		replayAll(t, replayFiles(t, dir))
		return
	}
	suites := map[string][]replayFile{}
	for _, suite := range []string{"unbound", "deckard"} {
		suites[suite] = replayFiles(t, testenv.Data(t, suite))
		t.Run(suite, func(t *testing.T) { replayAll(t, suites[suite]) })
	}
	checkCounts(t, suites)
}

func replayAll(t *testing.T, files []replayFile) {
	for _, file := range files {
		t.Run(file.name, func(t *testing.T) {
			trace, err := replay(t.Context(), file.text)
			switch {
			case err != nil && file.excuse != "" && !errors.Is(err, errReplayPanic):
				t.Skipf("known failure: %s\n%v", file.excuse, err)
			case err != nil:
				t.Errorf("%s: %v\nThe resolver asked:\n%s", file.id(), err, trace)
			case file.excuse != "":
				t.Errorf("%s passes: take it out of testdata/replay-failures.txt", file.id())
			}
		})
	}
}

// checkCounts keeps the list of failures short and current. Each file that is
// not on it has to pass, so counting those is enough.
func checkCounts(t *testing.T, suites map[string][]replayFile) {
	for _, group := range []struct {
		suite, part string
		minimum     int
	}{
		{"unbound", "val_", 105},
		{"unbound", "autotrust_", 22},
		{"unbound", "sentinel", 1},
		{"deckard", "", 31},
		{"deckard", "sentinel", 1},
	} {
		var all, unlisted int
		for _, file := range suites[group.suite] {
			if strings.Contains(file.name, group.part) {
				all++
				if file.excuse == "" {
					unlisted++
				}
			}
		}
		t.Logf("%s %q: %d of %d files have to pass", group.suite, group.part, unlisted, all)
		if unlisted < group.minimum {
			t.Errorf("%s %q: want at least %d", group.suite, group.part, group.minimum)
		}
	}
	stale := knownFailures(t)
	for _, files := range suites {
		for _, file := range files {
			delete(stale, file.id())
		}
	}
	for id := range stale {
		t.Errorf("%s is listed as failing, but there is no such file", id)
	}
}
