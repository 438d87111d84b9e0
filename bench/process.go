package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/subprocess"
)

const (
	// waitTimeout lets a server start, or a queue drain, on a busy machine.
	waitTimeout = 2 * time.Minute
	waitPoll    = 50 * time.Millisecond
)

// process is a program that a benchmark started.
type process struct{ *subprocess.Process }

// start runs a program until stop is called or ctx ends, with its output in a file in e.dir.
func (e env) start(ctx context.Context, program string, args ...string) (*process, error) {
	path, err := subprocess.Find(program)
	if err != nil {
		return nil, err
	}
	started, err := subprocess.Start(exec.Command(path, args...), e.dir)
	if err != nil {
		return nil, err
	}
	p := &process{started}
	context.AfterFunc(ctx, p.stop)
	return p, nil
}

// stop ignores how the process ended: await has reported one that ended early.
func (p *process) stop() { _ = p.Stop() }

// await polls until check returns nil. Its error holds the process's output.
func (p *process) await(check func() error) error {
	if err := p.Poll(waitTimeout, check); err != nil {
		return fmt.Errorf("%w\n%s", err, p.Output())
	}
	return nil
}

// output runs a program to its end.
func output(ctx context.Context, program string, args ...string) (string, error) {
	path, err := subprocess.Find(program)
	if err != nil {
		return "", err
	}
	out, err := exec.CommandContext(ctx, path, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("running %s: %w\n%s", program, err, out)
	}
	return string(out), nil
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
