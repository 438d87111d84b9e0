package trustanchor_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// openUnprivileged opens a store as a user whom file permissions bind, even in
// a test run by root.
func openUnprivileged(c trustanchor.Config) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		const nobody = 65534
		err := syscall.Setfsuid(nobody) // has no effect for other users than root
		if err == nil {
			_, err = trustanchor.Open(c)
		}
		done <- err
	}()
	return <-done
}

func TestPermissionsStopOpen(t *testing.T) {
	r, path := midRoll(t)
	before, dir := must(os.ReadFile(path)), filepath.Dir(path)
	chmod := func(path string, mode fs.FileMode) {
		if err := os.Chmod(path, mode); err != nil {
			t.Fatal(err)
		}
	}
	chmod(filepath.Dir(dir), 0o755)
	chmod(filepath.Dir(filepath.Dir(dir)), 0o755)
	for _, c := range []struct {
		path string
		mode fs.FileMode
		want string
	}{{dir, 0o555, "needs storage that it can write"}, {path, 0, "left untouched"}} {
		chmod(c.path, c.mode)
		err := openUnprivileged(r.config)
		chmod(c.path, 0o755)
		wantError(t, err, c.want)
		if !errors.Is(err, fs.ErrPermission) || !bytes.Equal(must(os.ReadFile(path)), before) {
			t.Errorf("got %v, or the state was changed", err)
		}
	}
}
