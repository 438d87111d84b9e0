//go:build unix

package owner

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// folderOf returns a folder with one file, and the ordinary user who owns both.
func folderOf(t *testing.T) (dir, file string, owner User) {
	t.Helper()
	dir, owner = t.TempDir(), Current()
	file = filepath.Join(dir, "stream")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if owner == root {
		owner = 4242
		for _, path := range []string{dir, file} {
			if err := os.Chown(path, int(owner), -1); err != nil {
				t.Fatal(err)
			}
		}
	}
	return dir, file, owner
}

func expect(t *testing.T, err error, part string) {
	t.Helper()
	if (err == nil) != (part == "") || err != nil && !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want %q", err, part)
	}
}

func TestRootMayNotWriteInAnotherUsersFolder(t *testing.T) {
	dir, _, owner := folderOf(t)
	expect(t, root.MayWrite(dir), "belongs to the user "+owner.String())
	expect(t, owner.MayWrite(dir), "")
	expect(t, root.MayWrite(filepath.Join(dir, "new")), "")
	expect(t, root.MayWrite("/"), "")
}

func TestAnotherUsersFilesAreFound(t *testing.T) {
	dir, file, owner := folderOf(t)
	expect(t, owner.Owns(dir), "")
	expect(t, (owner + 1).Owns(filepath.Join(dir, "new")), "")
	if err := os.Chmod(dir, 0o770); err != nil {
		t.Fatal(err)
	}
	expect(t, (owner + 1).Owns(dir), file+" belongs to")
}

func TestARefusalNamesTheOwner(t *testing.T) {
	dir, _, owner := folderOf(t)
	refused := &fs.PathError{Op: "mkdir", Path: filepath.Join(dir, "a", "b"), Err: fs.ErrPermission}
	expect(t, (owner + 1).Explain(refused), dir+" belongs to the user "+owner.String())
	if err := owner.Explain(refused); err.Error() != refused.Error() {
		t.Errorf("the owner is told %v", err)
	}
}
