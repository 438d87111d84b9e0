//go:build linux || darwin

package engine_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// startOwner runs a server from another process, and returns what kills that process.
func startOwner(t *testing.T, dir string) (kill func()) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env = append(os.Environ(), ownerVariable+"="+dir)
	cmd.Stderr = os.Stderr
	_, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	if _, err := fmt.Fscan(out, new(int)); err != nil {
		t.Fatal(err)
	}
	return func() {
		if err := cmd.Process.Kill(); err != nil {
			t.Fatal(err)
		}
		_ = cmd.Wait() // reports the kill
	}
}

func TestKilledParentLeavesNothingInTheWay(t *testing.T) {
	t.Parallel()
	cfg := engine.Config{Dir: t.TempDir(), Library: enginetest.Library(t), Password: "secret"}
	conn := open(t, engine.Options(cfg.Dir, cfg.Password, ""))
	kill := startOwner(t, cfg.Dir)
	run(t, conn, "CREATE DATABASE d", "CREATE TABLE d.t ENGINE MergeTree ORDER BY n AS SELECT 1 AS n")

	// The child holds this lock for exactly as long as it lives.
	lock := flock.New(filepath.Join(cfg.Dir, "data.lock"))
	ended := func() error {
		if ok, err := lock.TryLock(); !ok {
			return errors.Join(errors.New("the child is alive"), err)
		}
		return lock.Unlock()
	}
	if ended() == nil {
		t.Fatal("the child does not hold its lock")
	}
	kill()
	testenv.Eventually(t, ended)

	startOwner(t, cfg.Dir)()
	start(t, cfg) // at once, while the orphan may still be dying
	awaitTrue(t, conn, "SELECT count() = 1 FROM d.t")
}

func TestSignalsForTheParentLeaveTheEngineUp(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	pid := e.PID()
	if group, err := syscall.Getpgid(pid); err != nil || group != pid {
		t.Errorf("ClickHouse is in process group %d (%v), want its own", group, err)
	}
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		if err := syscall.Kill(pid, signal); err != nil {
			t.Fatal(err)
		}
	}
	// A cancelled start-up query would be noticed within a second.
	run(t, open(t, e.Options()), "SELECT sleep(2)")
	if e.PID() != pid {
		t.Error("ClickHouse was restarted")
	}
}

func TestFilesArePrivate(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	entries, err := os.ReadDir(e.Config.Dir)
	if err != nil || len(entries) == 0 {
		t.Fatalf("found %d files: %v", len(entries), err)
	}
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			t.Fatal(err)
		}
		if info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", entry.Name(), info.Mode())
		}
	}
}
