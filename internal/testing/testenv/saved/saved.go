// Package saved gives tests the files that earlier releases wrote, which are
// kept in testdata/formats/RELEASE.
package saved

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// releaseEnv names the release whose files are to be written.
const releaseEnv = "SAVE_FORMATS"

// Each calls open with every release's file of that name. If SAVE_FORMATS names
// a release, what write returns first becomes that release's file.
func Each(t *testing.T, name string, write func() []byte, open func(t *testing.T, data []byte)) {
	t.Helper()
	dir := filepath.Join(testenv.Root(), "testdata", "formats")
	if release := os.Getenv(releaseEnv); release != "" {
		if err := os.MkdirAll(filepath.Join(dir, release), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, release, name), write(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	paths, err := filepath.Glob(filepath.Join(dir, "*", name))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no release in %s has %s: %v", dir, name, err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) { open(t, Read(t, path)) })
	}
}

// Read returns a file's content.
func Read(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Put writes a file into dir, and returns dir.
func Put(t testing.TB, dir, name string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

// ZoneKeys returns a folder with a zone-keys.json as release 0.1 wrote it, as that of a
// zone, and without the key that the saved file has in mid-replacement.
func ZoneKeys(t testing.TB, zone string) string {
	t.Helper()
	const name = "zone-keys.json"
	data := Read(t, filepath.Join(testenv.Root(), "testdata", "formats", "0.1", name))
	data = regexp.MustCompile(`,\s*\{[^{}]*"published"[^{}]*\}`).ReplaceAll(data, nil)
	return Put(t, t.TempDir(), name, bytes.Replace(data, []byte(`"zone.lab."`), []byte(`"`+zone+`"`), 1))
}
