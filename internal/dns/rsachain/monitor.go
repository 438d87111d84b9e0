package rsachain

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
)

const (
	interval = 24 * time.Hour
	// lifetime is how long a chain that was verified counts while it cannot be seen.
	lifetime = interval + 2*time.Hour
	// After a failure the pause doubles from firstRetry, for a server that is just
	// starting, to lastRetry.
	firstRetry = 2 * time.Second
	lastRetry  = 10 * time.Minute
)

// Monitor keeps a deployment's [rsapath.State] up to date. It is safe for concurrent use.
type Monitor struct {
	verify func(context.Context) error
	log    *slog.Logger
	wake   chan struct{}

	mu    sync.Mutex
	onRSA bool
	// changes counts the calls of SetApex, so that a check which began before one is dropped.
	changes  int
	verified time.Time
}

// NewMonitor takes a function that calls [Verify].
func NewMonitor(verify func(context.Context) error, log *slog.Logger) *Monitor {
	return &Monitor{verify: verify, log: log, wake: make(chan struct{}, 1)}
}

// SetApex says that the zone has new keys, and whether those of its apex are RSA
// keys. The chain must then be verified again.
func (m *Monitor) SetApex(onRSA bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.onRSA, m.verified = onRSA, time.Time{}
	m.changes++
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// State never waits for a check.
func (m *Monitor) State() rsapath.State {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case !m.onRSA:
		return rsapath.None
	case time.Since(m.verified).Abs() < lifetime:
		return rsapath.Holds
	default:
		return rsapath.Unverified
	}
}

// Run checks daily, and after each [Monitor.SetApex], until ctx ends.
func (m *Monitor) Run(ctx context.Context) {
	var due <-chan time.Time
	retry, logged := firstRetry, ""
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.wake:
			retry, logged = firstRetry, ""
		case <-due:
		}
		if due = nil; m.State() == rsapath.None {
			continue
		}
		err := m.check(ctx)
		if err == nil {
			due, retry = time.After(interval), firstRetry
		} else {
			due, retry = time.After(retry), min(2*retry, lastRetry)
		}
		if ctx.Err() == nil {
			logged = m.report(ctx, err, logged)
		}
	}
}

func (m *Monitor) check(ctx context.Context) error {
	m.mu.Lock()
	changes := m.changes
	m.mu.Unlock()
	err := m.verify(ctx)
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, broken := errors.AsType[*BreakError](err); broken {
		m.verified = time.Time{}
	} else if err == nil && changes == m.changes {
		m.verified = time.Now().Round(0) // wall time, which goes on while the host sleeps
	}
	return err
}

// report logs an outcome unless it is like the last, and returns what to compare the next with.
func (m *Monitor) report(ctx context.Context, err error, last string) string {
	var message, zone string
	level, args := slog.LevelWarn, []any{"error", err}
	switch broken, ok := errors.AsType[*BreakError](err); {
	case err == nil:
		level, message, args = slog.LevelInfo, "the chain from the root validates with RSA alone, so algorithm 13 is measured", nil
	case ok:
		message, zone = "the chain from the root does not validate with RSA alone, so algorithm 13 has no figure", broken.Zone
		args = []any{"zone", zone, "reason", broken.Reason}
	case m.State() == rsapath.Holds:
		message = "the RSA chain from the root could not be checked again"
	default:
		message = "the RSA chain from the root could not be checked, so algorithm 13 has no figure"
	}
	if message+zone != last {
		m.log.Log(ctx, level, message, args...)
	}
	return message + zone
}
