package e2e

import (
	"bufio"
	"context"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// hangable returns a command that a hang-up reaches, and that cannot outlast the test.
func hangable(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	if signal.Ignored(syscall.SIGHUP) {
		// Under nohup the command would inherit that. A handler is not inherited.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	}
	program := testbed.Binary(t, "rollcall")
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, program, args...)
}

func loopbackFolder(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	checkOutput(t, hangable(t, "init", "--dir", dir, "--zone", zone, "--address", "127.0.0.1", "--listen", "127.0.0.1", "--dns-port", "0"), 0)
	return dir
}

// Ctrl-C on "serve 2>&1 | tee log" ends tee first, and a closed terminal sends SIGHUP.
func TestServeDrainsWithNobodyReadingItsLog(t *testing.T) {
	t.Parallel()
	dir := loopbackFolder(t)
	for _, sig := range []os.Signal{syscall.SIGTERM, syscall.SIGHUP} {
		cmd := hangable(t, "serve", "--json", "--dir", dir, "--roles", "dns,nats", "--metrics-listen", "off")
		out, err := cmd.StdoutPipe()
		check(t, err)
		log, err := cmd.StderrPipe()
		check(t, err)
		check(t, cmd.Start())
		_, err = bufio.NewReader(out).ReadString('}') // its addresses
		check(t, err)
		check(t, log.Close())
		check(t, cmd.Process.Signal(sig))
		if err := cmd.Wait(); err != nil {
			t.Errorf("after %q it ended with %v", sig, err)
		}
	}
}

func TestABackupWhoseTerminalClosesLeavesNoKeysBehind(t *testing.T) {
	t.Parallel()
	dir, to := loopbackFolder(t), t.TempDir()
	endless := filepath.Join(dir, "sparse")
	check(t, os.WriteFile(endless, nil, 0o600))
	check(t, os.Truncate(endless, 1<<38))
	cmd := hangable(t, "backup", "--dir", dir, filepath.Join(to, "backup"))
	check(t, cmd.Start())
	testenv.Eventually(t, func() error {
		if begun, _ := os.ReadDir(to); len(begun) == 0 {
			return os.ErrNotExist
		}
		return nil
	})
	check(t, cmd.Process.Signal(syscall.SIGHUP))
	err := cmd.Wait()
	if left, _ := os.ReadDir(to); err == nil || len(left) > 0 {
		t.Errorf("it ended with %v, and left %v", err, left)
	}
}
