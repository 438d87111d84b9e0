// Package enginetest gives tests a real ClickHouse. A package that uses it needs
//
//	func TestMain(m *testing.M) { enginetest.Main(m) }
package enginetest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// shared is the embedded ClickHouse that all tests of one binary use.
var shared struct {
	once   sync.Once
	cfg    engine.Config
	engine *engine.Engine
	err    error
}

// Main runs the tests, stops the shared ClickHouse and exits.
func Main(m *testing.M) {
	engine.RunChild()
	code := m.Run()
	var err error
	if shared.engine != nil {
		err = shared.engine.Close()
	}
	if err := errors.Join(err, os.RemoveAll(shared.cfg.Dir)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

// Library returns the path of embedded ClickHouse's library, or ends the test: tests
// never download.
func Library(t testing.TB) string {
	t.Helper()
	path, ok := engine.Installed()
	if !ok {
		testenv.Missing(t, `embedded ClickHouse is not installed: run "go run ./cmd/rollcall engine install"`)
	}
	return path
}

// Options connects to the shared ClickHouse. Auth.Database is a fresh name: the test
// creates that database, and it is dropped when the test ends.
func Options(t testing.TB) *clickhouse.Options {
	t.Helper()
	library := Library(t)
	shared.once.Do(func() {
		shared.cfg = engine.Config{Library: library, Password: rand.Text()}
		if shared.cfg.Dir, shared.err = os.MkdirTemp("", "rollcall-engine-"); shared.err == nil {
			shared.engine, shared.err = engine.Start(context.Background(), shared.cfg)
		}
	})
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	database := freshName()
	t.Cleanup(func() {
		if err := drop(database); err != nil {
			t.Errorf("dropping the test's database: %v", err)
		}
	})
	return engine.Options(shared.cfg.Dir, shared.cfg.Password, database)
}

func freshName() string { return "test_" + strings.ToLower(rand.Text()) }

func drop(database string) error {
	conn, err := clickhouse.Open(engine.Options(shared.cfg.Dir, shared.cfg.Password, "system"))
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Exec(context.Background(), "DROP DATABASE IF EXISTS "+database+" SYNC")
}

// An Engine belongs to one test, which may kill or close it.
type Engine struct {
	*engine.Engine
	Config   engine.Config // starts it again after Close
	database string
}

// Start runs a separate ClickHouse until the test ends.
func Start(t testing.TB) *Engine {
	t.Helper()
	cfg := engine.Config{
		Dir:      t.TempDir(),
		Library:  Library(t),
		Password: rand.Text(),
		Log:      slog.New(slog.NewTextHandler(t.Output(), nil)),
	}
	e, err := engine.Start(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return &Engine{Engine: e, Config: cfg, database: freshName()}
}

// Options connects to this ClickHouse. Auth.Database is the same at every call, and
// the test creates it.
func (e *Engine) Options() *clickhouse.Options {
	return engine.Options(e.Config.Dir, e.Config.Password, e.database)
}

// Kill ends ClickHouse's process as kill -9 does. It then restarts by itself,
// with another PID.
func (e *Engine) Kill(t testing.TB) {
	t.Helper()
	p, err := os.FindProcess(e.PID())
	if err == nil {
		err = p.Kill()
	}
	if err != nil {
		t.Fatalf("killing ClickHouse: %v", err)
	}
}
