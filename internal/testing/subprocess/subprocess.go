// Package subprocess runs a program beside a test or a benchmark: it keeps the
// program's output, waits until the program is ready, and stops it.
package subprocess

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

const (
	// stopTimeout lets a server drain on a busy machine before it is killed.
	stopTimeout = 30 * time.Second
	// pollInterval is short, because benchmarks time what they wait for.
	pollInterval = 50 * time.Millisecond
)

// Find returns the path of a program. It also looks where Debian keeps servers,
// which is not on an ordinary user's PATH.
func Find(program string) (string, error) {
	path, err := exec.LookPath(program)
	if err != nil {
		if server, err := exec.LookPath("/usr/sbin/" + program); err == nil {
			return server, nil
		}
	}
	return path, err
}

// Process is a program that has been started.
type Process struct {
	cmd     *exec.Cmd
	logPath string
	done    chan struct{}
	err     error
}

// Start starts a command, and sends its output to a new file in dir. A pipe would
// let a slow reader hold the program up.
func Start(cmd *exec.Cmd, dir string) (*Process, error) {
	log, err := os.CreateTemp(dir, filepath.Base(cmd.Path)+"-*.log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, logPath: log.Name(), done: make(chan struct{})}
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	return p, nil
}

// String returns the command line.
func (p *Process) String() string { return p.cmd.String() }

// PID returns the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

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

// Poll calls check until it returns nil. It gives up after the timeout, or as soon
// as the process has ended.
func (p *Process) Poll(timeout time.Duration, check func() error) error {
	deadline := time.Now().Add(timeout)
	for {
		select {
		case <-p.done:
			return fmt.Errorf("%s ended early: %s", p, p.cmd.ProcessState)
		default:
		}
		err := check()
		if err == nil {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("after waiting %v for %s: %w", timeout, p, err)
		}
		time.Sleep(pollInterval)
	}
}
