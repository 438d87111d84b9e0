//go:build linux || darwin

package engine

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"github.com/creack/pty"
	"github.com/ebitengine/purego"
	"github.com/gofrs/flock"
	"golang.org/x/sys/unix"
)

// lifelineFD is a pipe that only the parent can write to. The kernel closes it
// however the parent ends.
const lifelineFD = 3

// keyRepeat is how long the prompt may wait: it discards what was typed before it appeared.
const keyRepeat = 250 * time.Millisecond

// detach gives the child its lifeline and a session of its own, out of reach of
// the terminal's Ctrl-C: the parent needs ClickHouse while it drains.
func detach(cmd *exec.Cmd, lifeline *os.File) error {
	cmd.ExtraFiles = []*os.File{lifeline}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	return nil
}

// exit skips the C library's exit handlers, which would run ClickHouse's
// destructors under its live threads.
func exit(code int) { syscall.Exit(code) }

// serve runs "clickhouse local" until its query ends or the parent does.
func serve(lockPath, library string, args []string) error {
	// A service manager signals every process of a service at once.
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	syscall.Umask(0o077)
	go func() {
		_, _ = io.Copy(io.Discard, os.NewFile(lifelineFD, "lifeline"))
		exit(1)
	}()

	// The child of a killed parent may still be on its way out.
	lock := flock.New(lockPath)
	if err := lock.Lock(); err != nil {
		return err
	}
	defer runtime.KeepAlive(lock)

	if err := attachTerminal(); err != nil {
		fmt.Fprintln(os.Stderr, "no pseudo-terminal, so a failed login or a reset connection will restart ClickHouse:", err)
	} else {
		args = append(args, "--interactive", "--disable_suggestion", "--history_file="+os.DevNull)
	}
	return clickhouseLocal(library, args)
}

// attachTerminal makes standard input a terminal that answers Ctrl-D to the
// prompt that follows the start-up query.
//
// Unless it is interactive, "clickhouse local" aborts when any connection fails:
// on a wrong password, an unknown database or a reset socket. See
// https://github.com/ClickHouse/ClickHouse/issues/115666.
func attachTerminal() error {
	keyboard, terminal, err := pty.Open()
	if err != nil {
		return err
	}
	defer terminal.Close()
	if err := unix.Dup2(int(terminal.Fd()), unix.Stdin); err != nil {
		return errors.Join(err, keyboard.Close())
	}
	go func() { _, _ = io.Copy(io.Discard, keyboard) }() // any echo
	go func() {
		for range time.Tick(keyRepeat) {
			_, _ = keyboard.WriteString("\x04") // if it fails, the parent's stopTimeout applies
		}
	}()
	return nil
}

func clickhouseLocal(library string, args []string) error {
	runtime.LockOSThread()
	handle, err := purego.Dlopen(library, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return fmt.Errorf("loading the library: %w", err)
	}
	var (
		query   func(argc int32, argv **byte) uintptr
		errorOf func(result uintptr) string
	)
	for name, fn := range map[string]any{"chdb_query_cmdline": &query, "chdb_result_error": &errorOf} {
		symbol, err := purego.Dlsym(handle, name)
		if err != nil {
			return fmt.Errorf("%s is not a %s of version %s: %w", library, libraryName, Version, err)
		}
		purego.RegisterFunc(fn, symbol)
	}
	var argv []*byte
	for _, arg := range append([]string{"clickhouse"}, args...) {
		argv = append(argv, &append([]byte(arg), 0)[0])
	}
	argv = append(argv, nil)
	result := query(int32(len(argv)-1), &argv[0])
	runtime.KeepAlive(argv)
	if message := errorOf(result); message != "" {
		return errors.New(message)
	}
	return nil
}
