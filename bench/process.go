package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// waitTimeout lets a server start, or a queue drain, on a busy machine.
	waitTimeout = 2 * time.Minute
	waitPoll    = 50 * time.Millisecond
	// stopTimeout is for draining, after which a process is killed.
	stopTimeout = 30 * time.Second
	// tick is the unit of the times in /proc, which Linux fixes for user space.
	tick = 10 * time.Millisecond
)

// process is a program that a benchmark started.
type process struct {
	cmd    *exec.Cmd
	log    string
	cancel func()
	done   chan struct{}
}

// start runs a program until stop is called or ctx ends, with its output in a file in e.dir.
func (e env) start(ctx context.Context, program string, args ...string) (*process, error) {
	log, err := os.CreateTemp(e.dir, filepath.Base(program)+"-*.log")
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	ctx, cancel := context.WithCancel(ctx)
	cmd := command(ctx, program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		cancel()
		return nil, err
	}
	p := &process{cmd: cmd, log: log.Name(), cancel: cancel, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		_ = cmd.Wait() // await shows the log of one that ends early
	}()
	return p, nil
}

// output runs a program to its end.
func output(ctx context.Context, program string, args ...string) (string, error) {
	out, err := command(ctx, program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("running %s: %w\n%s", program, err, out)
	}
	return string(out), nil
}

func command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, locate(program), args...)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = stopTimeout
	return cmd
}

// locate also looks where Debian keeps servers, which is not on a user's path.
func locate(program string) string {
	for _, name := range []string{program, "/usr/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return program
}

func (p *process) stop() {
	p.cancel()
	<-p.done
}

// await polls until check returns nil. It gives up if the process ends.
func (p *process) await(check func() error) error {
	deadline := time.After(waitTimeout)
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-time.After(waitPoll):
			continue
		case <-deadline:
		case <-p.done:
		}
		log, _ := os.ReadFile(p.log)
		return fmt.Errorf("waiting for %s: %w\n%s", p.cmd.Path, err, log)
	}
}

// cpu returns the user and system time of the process and its live descendants.
func (p *process) cpu() (time.Duration, error) { return cpuTime(strconv.Itoa(p.cmd.Process.Pid)) }

// cpuTime takes a process id, or "self".
func cpuTime(pid string) (total time.Duration, err error) {
	stat, err := os.ReadFile("/proc/" + pid + "/stat")
	if err != nil {
		return 0, fmt.Errorf("reading CPU time, which needs Linux: %w", err)
	}
	// utime and stime are fields 14 and 15. The second, the name, may hold spaces.
	for _, field := range strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))[11:13] {
		ticks, err := strconv.ParseInt(field, 10, 64)
		if err != nil {
			return 0, err
		}
		total += time.Duration(ticks) * tick
	}
	all, _ := filepath.Glob("/proc/[0-9]*/status") // the pattern is valid
	for _, status := range all {
		if procField(status, "PPid") == pid {
			child, _ := cpuTime(filepath.Base(filepath.Dir(status))) // it may just have ended
			total += child
		}
	}
	return total, nil
}

// peakRSS returns the most memory that the process has held, in bytes.
func (p *process) peakRSS() (int64, error) {
	return procBytes(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid), "VmHWM")
}

func procBytes(path, name string) (int64, error) {
	kib, err := strconv.ParseInt(strings.TrimSuffix(procField(path, name), " kB"), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("reading %s from %s: %w", name, path, err)
	}
	return kib << 10, nil
}

func procField(path, name string) string {
	data, _ := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return "unknown"
}

// freePort returns a port of 127.0.0.1 that is free for both TCP and UDP.
func freePort() (string, error) {
	for range 20 {
		tcp, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return "", err
		}
		udp, err := net.ListenPacket("udp", tcp.Addr().String())
		_ = tcp.Close()
		if err == nil {
			return strconv.Itoa(tcp.Addr().(*net.TCPAddr).Port), udp.Close()
		}
	}
	return "", errors.New("no loopback port is free for both TCP and UDP")
}
