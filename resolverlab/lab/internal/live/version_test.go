package live

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestANewerLabsFolderIsRefused(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, setupFile), []byte(`{"version":2}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := checkVersion(dir); err == nil || !strings.Contains(err.Error(), "newer Rollcall") {
		t.Errorf("got %v", err)
	}
}
