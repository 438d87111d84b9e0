package reload

import (
	"bytes"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// As when root copies a key file in, and chown comes only after the error is logged.
func TestAFileThatCouldNotBeOpenedIsTriedAgain(t *testing.T) {
	path, denied := filepath.Join(t.TempDir(), "keys"), false
	write := func(text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("old")
	var log bytes.Buffer
	f, err := Open(path, func(path string) (*[]byte, error) {
		if denied { // only root could change the owner, and root is never refused
			return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrPermission}
		}
		data, err := os.ReadFile(path)
		return &data, err
	}, slog.New(slog.NewTextHandler(&log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	settlesOn := func(want string, lines int) {
		t.Helper()
		for range 4 {
			f.Refresh()
		}
		if got := string(*f.Get()); got != want || strings.Count(log.String(), "\n") != lines {
			t.Fatalf("got %q, want %q and %d lines in:\n%s", got, want, lines, &log)
		}
	}
	denied = true
	write("newer")
	settlesOn("old", 1)
	denied = false
	settlesOn("newer", 2)
}
