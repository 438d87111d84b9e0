package isolate

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	insideVariable = "ROLLCALL_ISOLATED"
	// setupFD is a pipe on which the second run says why its namespaces are of no use.
	setupFD = 3
)

// Inside reports whether [Again] started this process, and then makes the namespaces
// ready. If it cannot, it tells Again and exits.
func Inside() bool {
	if os.Getenv(insideVariable) == "" || os.Getpid() != 1 {
		return false
	}
	_ = os.Unsetenv(insideVariable)
	// The first run's death sends SIGTERM again, which must not cut the cleaning up short.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM)
	setup := os.NewFile(setupFD, "setup")
	defer func() { _ = setup.Close() }()
	if err := settle(); err != nil {
		_, _ = fmt.Fprint(setup, err)
		syscall.Exit(1)
	}
	return true
}

func settle() error {
	// Sanitizers and debuggers look for their process in /proc by its new number.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("making mounts private: %w", err)
	}
	if err := unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""); err != nil {
		return fmt.Errorf("mounting /proc: %w", err)
	}
	if err := raiseLoopback(); err != nil {
		return fmt.Errorf("bringing loopback up: %w", err)
	}
	return nil
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}

// Again runs the same command line in new namespaces, and returns its exit status.
func Again(ctx context.Context) (exit int, _ error) {
	self, err := os.Executable()
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	reasons, setup, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer func() { _ = reasons.Close() }()
	cmd := exec.CommandContext(ctx, self, os.Args[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = append(os.Environ(), insideVariable+"=1"), os.Stdout, os.Stderr, []*os.File{setup}
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	// In a session of its own it gets Ctrl-C only from here.
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET | unix.CLONE_NEWPID | unix.CLONE_NEWNS, Setsid: true, Pdeathsig: syscall.SIGTERM}
	if a := cmd.SysProcAttr; os.Geteuid() != 0 { // Root keeps every user, for a resolver that drops its privileges.
		a.Cloneflags |= unix.CLONE_NEWUSER
		a.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		a.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	runtime.LockOSThread() // Pdeathsig goes by the thread that started the process.
	defer runtime.UnlockOSThread()
	err = cmd.Start()
	if _ = setup.Close(); err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	reason, _ := io.ReadAll(reasons)
	switch err := cmd.Wait(); {
	case len(reason) > 0:
		return 0, fmt.Errorf("%w: %s", ErrUnavailable, reason)
	case cmd.ProcessState == nil || !cmd.ProcessState.Exited():
		return 0, fmt.Errorf("in its private network: %w", err)
	}
	return cmd.ProcessState.ExitCode(), nil
}
