package engine

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/addrfile"
)

const (
	// startTimeout allows for loading many parts from a slow disk.
	startTimeout = 5 * time.Minute
	// pingTimeout gives up on a port that something silent has taken.
	pingTimeout = 5 * time.Second
	// stopTimeout lets merges wind down, well inside systemd's 90 s.
	stopTimeout = 20 * time.Second
	// stopRepeat is a little over the second that the start-up query sleeps at a time.
	stopRepeat = 1500 * time.Millisecond
	// pollInterval is short beside the half second that a start takes.
	pollInterval = 25 * time.Millisecond
)

var (
	//go:embed listen.sql
	listenQuery string
	//go:embed stop.sql
	stopQuery string
)

// A process is one run of ClickHouse.
type process struct {
	cmd      *exec.Cmd
	address  netip.AddrPort
	password string
	output   *output
	ended    chan struct{}
}

// launch starts ClickHouse and publishes its address once it answers.
func launch(ctx context.Context, cfg Config) (*process, error) {
	address, err := freeAddress(cfg.Port)
	if err != nil {
		return nil, err
	}
	p, err := spawn(cfg, address)
	if err != nil {
		return nil, err
	}
	if err = p.awaitReady(ctx); err == nil {
		err = addrfile.Publish(cfg.Dir, address)
	}
	if err != nil {
		p.kill()
		return nil, err
	}
	return p, nil
}

func freeAddress(port int) (netip.AddrPort, error) {
	l, err := net.Listen("tcp4", "127.0.0.1:"+strconv.Itoa(port))
	if err != nil {
		return netip.AddrPort{}, err
	}
	defer l.Close()
	return netip.ParseAddrPort(l.Addr().String())
}

func spawn(cfg Config, address netip.AddrPort) (*process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p := &process{address: address, password: cfg.Password, output: &output{log: cfg.Log}, ended: make(chan struct{})}
	p.cmd = exec.Command(self, childArgument, filepath.Join(cfg.Dir, dataLock), cfg.Library,
		"--path="+filepath.Join(cfg.Dir, "data"),
		"--config-file="+filepath.Join(cfg.Dir, configFile),
		"--listen_host="+address.Addr().String(),
		"--tcp_port="+strconv.Itoa(int(address.Port())),
		"--log-level=warning", // ignored in the configuration file
		"--query="+listenQuery)
	p.cmd.Dir = cfg.Dir
	p.cmd.Env = append(os.Environ(), "TZ=UTC") // days begin alike on every host
	p.cmd.Stderr = p.output                    // standard output has only the prompt's chatter

	theirs, ours, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirs.Close()
	if err = detach(p.cmd, theirs); err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		return nil, errors.Join(err, ours.Close())
	}
	go func() {
		_ = p.cmd.Wait() // ProcessState tells the story
		_ = ours.Close()
		close(p.ended)
	}()
	return p, nil
}

func (p *process) awaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for {
		err := p.exec(ctx, "SELECT 1")
		if err == nil {
			return nil
		}
		select {
		case <-p.ended:
			return p.cause()
		case <-ctx.Done():
			return fmt.Errorf("%w while waiting for an answer (%w)", ctx.Err(), err)
		case <-time.After(pollInterval):
		}
	}
}

func (p *process) exec(ctx context.Context, query string) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	opts := options(p.password, "system", func() (netip.AddrPort, error) { return p.address, nil })
	opts.DialTimeout = pingTimeout
	conn, err := clickhouse.Open(opts)
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Exec(ctx, query)
}

// cause says why the process ended. It is valid once ended is closed.
func (p *process) cause() error {
	if said := p.output.tail(); said != "" {
		return fmt.Errorf("its process ended (%v) after saying: %s", p.cmd.ProcessState, said)
	}
	return fmt.Errorf("its process ended (%v)", p.cmd.ProcessState)
}

// stop shuts ClickHouse down in order, and kills it if that takes too long.
func (p *process) stop() error {
	p.output.quiet.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	for !p.hasEnded() {
		// The error is no guide, as success also breaks the connection. The request
		// is repeated because the start-up query may not have begun.
		_ = p.exec(ctx, stopQuery)
		select {
		case <-p.ended:
		case <-ctx.Done():
			p.kill()
			return fmt.Errorf("embedded ClickHouse did not stop within %v and was killed", stopTimeout)
		case <-time.After(stopRepeat):
		}
	}
	return nil
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // fails only if it has ended already
	<-p.ended
}
