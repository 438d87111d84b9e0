// Package engine runs the embedded ClickHouse: the real engine, loaded from a
// library into a child process of our own binary and reached over loopback like
// any other server.
package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/internal/platform/addrfile"
)

// ErrRunning means that a live process already runs a server in the folder.
var ErrRunning = errors.New("another process is running it")

const (
	// The parent holds ownerLock and the child dataLock. With two, a live owner
	// is refused quickly while a dying orphan is waited for.
	ownerLock = "owner.lock"
	dataLock  = "data.lock"

	// ownerPatience covers an owner that was killed a moment ago.
	ownerPatience = time.Second
	// orphanPatience covers the kernel taking down a large process.
	orphanPatience = 30 * time.Second

	// Restarts slow down from the first pause to the last, so that a server that
	// cannot stay up does not take the host's CPU. A run as long as the last resets it.
	firstPause = 100 * time.Millisecond
	lastPause  = 10 * time.Second

	// portAttempts allows for another program taking a picked port before ClickHouse binds it.
	portAttempts = 3
)

// Config describes a server.
type Config struct {
	Dir         string       // ClickHouse's own folder, made if need be
	Library     string       // as [Install] returns it
	Password    string       // of the user "rollcall"
	Port        int          // on 127.0.0.1; 0 picks one
	ExtraConfig string       // XML elements added to the server's configuration
	Log         *slog.Logger // nil discards
}

// An Engine is a running ClickHouse, restarted whenever it dies.
type Engine struct {
	cfg     Config
	current atomic.Pointer[process]
	cancel  context.CancelFunc
	closed  chan struct{}
	err     error // valid once closed
}

// Start returns once ClickHouse answers queries. The context bounds only the
// start: ClickHouse runs until [Engine.Close] or the end of this process.
func Start(ctx context.Context, cfg Config) (_ *Engine, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("starting embedded ClickHouse in %s: %w", cfg.Dir, err)
		}
	}()
	if err := cfg.complete(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(cfg.Dir, 0o700); err != nil {
		return nil, err
	}
	lock, err := acquire(ctx, filepath.Join(cfg.Dir, ownerLock), ownerPatience)
	if err != nil {
		return nil, err
	}
	p, err := firstLaunch(ctx, cfg)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	e := &Engine{cfg: cfg, cancel: cancel, closed: make(chan struct{})}
	e.current.Store(p)
	go func() {
		e.supervise(ctx)
		e.err = errors.Join(addrfile.Withdraw(cfg.Dir), e.current.Load().stop(), lock.Close())
		close(e.closed)
	}()
	return e, nil
}

// complete checks the configuration and makes its paths fit for a child that
// runs in another folder.
func (c *Config) complete() (err error) {
	switch {
	case !childAware.Load():
		return errors.New("this program did not call engine.RunChild first (in tests, enginetest.Main)")
	case c.Dir == "":
		return errors.New("no folder is given")
	case c.Password == "":
		return errors.New("the password is empty")
	case !isFile(c.Library):
		return fmt.Errorf("its library %q is missing: run \"rollcall engine install\"", c.Library)
	}
	if c.Log == nil {
		c.Log = slog.New(slog.DiscardHandler)
	}
	if c.Library, err = filepath.Abs(c.Library); err != nil {
		return err
	}
	c.Dir, err = filepath.Abs(c.Dir)
	return err
}

func acquire(ctx context.Context, path string, patience time.Duration) (*flock.Flock, error) {
	lock := flock.New(path)
	for deadline := time.Now().Add(patience); ; {
		switch ok, err := lock.TryLock(); {
		case ok || err != nil:
			return lock, err
		case time.Now().After(deadline):
			return nil, ErrRunning
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pollInterval):
		}
	}
}

func firstLaunch(ctx context.Context, cfg Config) (*process, error) {
	orphan, err := acquire(ctx, filepath.Join(cfg.Dir, dataLock), orphanPatience)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(orphan.Close(), addrfile.Withdraw(cfg.Dir), writeSettings(cfg)); err != nil {
		return nil, err
	}
	for attempt := 1; ; attempt++ {
		p, err := launch(ctx, cfg)
		if err == nil || cfg.Port != 0 || ctx.Err() != nil || attempt == portAttempts {
			return p, err
		}
	}
}

// supervise restarts ClickHouse until ctx ends.
func (e *Engine) supervise(ctx context.Context) {
	for pause := firstPause; ; {
		p, since := e.current.Load(), time.Now()
		select {
		case <-ctx.Done():
			return
		case <-p.ended:
		}
		if time.Since(since) >= lastPause {
			pause = firstPause
		}
		// Clients must not offer the password to whatever takes the port next.
		for err := errors.Join(p.cause(), addrfile.Withdraw(e.cfg.Dir)); err != nil; pause = min(2*pause, lastPause) {
			e.cfg.Log.Error("embedded ClickHouse is down", "err", err, "restart_in", pause)
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause):
			}
			if p, err = launch(ctx, e.cfg); err != nil && ctx.Err() != nil {
				return
			}
		}
		e.current.Store(p)
		e.cfg.Log.Info("embedded ClickHouse is back", "pid", e.PID())
	}
}

// PID returns the id of ClickHouse's latest process.
func (e *Engine) PID() int { return e.current.Load().cmd.Process.Pid }

// Close shuts ClickHouse down and frees its folder. It may be called again.
func (e *Engine) Close() error {
	e.cancel()
	<-e.closed
	return e.err
}
