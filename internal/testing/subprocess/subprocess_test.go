package subprocess_test

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

var errNotYet = errors.New("not yet")

func shell(t *testing.T, script string) *testenv.Process {
	t.Helper()
	return testenv.Start(t, exec.Command(testenv.Program(t, "sh"), "-c", script))
}

func TestStopLetsAProcessDrain(t *testing.T) {
	p := shell(t, `trap 'echo drained >&2; exit 3' TERM; echo ready; while :; do sleep 0.05; done`)
	p.Await(t, func() error {
		if p.Output() == "" {
			return errNotYet
		}
		return nil
	})
	if exit, ok := errors.AsType[*exec.ExitError](p.Stop()); !ok || exit.ExitCode() != 3 || p.Output() != "ready\ndrained\n" {
		t.Errorf("it ended with %v, and wrote %q", exit, p.Output())
	}
}

func TestPollGivesUp(t *testing.T) {
	never := func() error { return errNotYet }
	if err := shell(t, "exit 7").Poll(time.Hour, never); err == nil || !strings.Contains(err.Error(), "ended early: exit status 7") {
		t.Errorf("a process that ended gave %v", err)
	}
	if err := shell(t, "exec sleep 600").Poll(0, never); !errors.Is(err, errNotYet) {
		t.Errorf("a process that is never ready gave %v", err)
	}
}
