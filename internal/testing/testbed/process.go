package testbed

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	// stopTimeout lets a server drain on a busy machine before it is killed.
	stopTimeout = 30 * time.Second
	// logTail is how many bytes of a process's output a failed test shows.
	logTail = 8 << 10
)

// Process is a program that runs beside a test.
type Process struct {
	cmd     *exec.Cmd
	logPath string
	done    chan struct{}
	err     error
}

// Start starts a command and stops it when the test ends. If the test has failed,
// the end of the command's output goes to its log.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	log, err := os.CreateTemp(t.TempDir(), "log")
	check(t, err)
	cmd.Stdout, cmd.Stderr = log, log
	check(t, errors.Join(cmd.Start(), log.Close()))
	p := &Process{cmd: cmd, logPath: log.Name(), done: make(chan struct{})}
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		_ = p.Stop() // a test that cares how it ends calls Stop itself
		if output := p.Output(); t.Failed() {
			t.Logf("output of %s:\n%s", cmd, output[max(0, len(output)-logTail):])
		}
	})
	return p
}

// Output returns all that the process has written so far.
func (p *Process) Output() string {
	output, err := os.ReadFile(p.logPath)
	if err != nil {
		return err.Error()
	}
	return string(output)
}

// Stop asks the process to end, waits for that, and returns how it ended.
func (p *Process) Stop() error {
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
	select {
	case <-p.done:
	case <-time.After(stopTimeout):
		p.Kill()
	}
	return p.err
}

// Kill ends the process without warning, as kill -9 does.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it may have ended already
	<-p.done
}

// Await polls until ready returns nil, and fails at once if the process ends.
func (p *Process) Await(t testing.TB, ready func() error) {
	t.Helper()
	testenv.Eventually(t, func() error {
		select {
		case <-p.done:
			t.Fatalf("%s ended early: %v", p.cmd, p.err)
		default:
		}
		return ready()
	})
}

// WriteFile writes a file in a new temporary folder, and returns its path.
func WriteFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// command has no context, because cleanups stop processes gently and in order.
func command(t testing.TB, program string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.Command(testenv.Program(t, program), args...)
}

func run(t testing.TB, program string, args ...string) {
	t.Helper()
	cmd := command(t, program, args...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
