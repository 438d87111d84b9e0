package engine_test

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// The limits that the manual states.
const (
	maxConnections = 256
	maxQueries     = 200
	maxQueryBytes  = 256 << 10
)

func TestNobodyLogsInWithoutThePassword(t *testing.T) {
	t.Parallel()
	for user, want := range map[string]string{"default": "overflown session count", "rollcall": "Authentication failed"} {
		opts := enginetest.Options(t)
		opts.Auth = clickhouse.Auth{Username: user}
		wantError(t, open(t, opts).Ping(t.Context()), want)
	}
	run(t, open(t, enginetest.Options(t)), "SELECT 1")
}

func TestQueriesAreLimited(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	opts := e.Options()
	opts.MaxOpenConns = maxQueries + 1
	conn := open(t, opts)
	var times string
	const limits = "SELECT toString(tuple(getSetting('max_execution_time'), getSetting('receive_timeout'), getSetting('idle_connection_timeout')))"
	if err := conn.QueryRow(t.Context(), limits).Scan(&times); err != nil || times != "(3600,300,3600)" {
		t.Errorf("the limits on time are %s (%v)", times, err)
	}

	run(t, conn, "SELECT '"+strings.Repeat("a", maxQueryBytes-100)+"'")
	wantError(t, conn.Exec(t.Context(), "SELECT '"+strings.Repeat("a", maxQueryBytes)+"'"), "Max query size exceeded")

	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error, maxQueries+1)
	var running sync.WaitGroup
	for range maxQueries + 1 {
		running.Go(func() {
			ended <- conn.Exec(ctx, "SELECT sum(sleepEachRow(1)) FROM numbers(300) SETTINGS max_block_size = 1")
		})
	}
	refusal := <-ended
	testenv.Eventually(t, func() error {
		// ClickHouse hangs up as it refuses, so a client that is still writing misses the reason.
		if errors.Is(refusal, syscall.EPIPE) || errors.Is(refusal, syscall.ECONNRESET) {
			refusal = conn.Exec(ctx, "SELECT 1")
			return errors.New("ClickHouse hangs up with no reason")
		}
		return nil
	})
	wantError(t, refusal, "Too many simultaneous queries")
	cancel()
	running.Wait()
}

func TestSilentConnectionsFillTheLimitAndAreDropped(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	opts := e.Options()
	opts.DialTimeout = time.Minute
	loggedIn := open(t, opts)
	run(t, loggedIn, "SELECT 1")

	dropped := make(chan struct{}, maxConnections)
	for range maxConnections {
		c, err := opts.DialContext(t.Context(), "")
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		go func() {
			_, _ = io.Copy(io.Discard, c)
			dropped <- struct{}{}
		}()
	}
	awaitTrue(t, open(t, opts), "SELECT true")
	select {
	case <-dropped:
	case <-time.After(5 * time.Second): // half of a silent connection's time
		t.Error("one connection too many was served before any was dropped")
	}
	run(t, loggedIn, "SELECT 1")
}
