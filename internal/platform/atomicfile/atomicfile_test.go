package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestCreateNeverOverwritesAndWriteDoes(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "key")
	holds := func(want string) {
		t.Helper()
		got, _ := os.ReadFile(path)
		entries, _ := os.ReadDir(dir)
		info, err := os.Stat(path)
		if err != nil || string(got) != want || len(entries) != 1 || info.Mode().Perm() != 0o600 {
			t.Fatalf("content %q, %d files, %v, %v", got, len(entries), info, err)
		}
	}
	if err := Create(path, []byte("first"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Create(path, []byte("second"), 0o644); !errors.Is(err, fs.ErrExist) {
		t.Errorf("second Create: %v", err)
	}
	holds("first")
	if err := Write(path, []byte("third"), 0o600); err != nil {
		t.Fatal(err)
	}
	holds("third")
}
