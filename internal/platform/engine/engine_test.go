package engine_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const ownerVariable = "ENGINE_TEST_OWNER_OF"

func TestMain(m *testing.M) {
	engine.RunChild()
	if dir := os.Getenv(ownerVariable); dir != "" {
		own(dir)
	}
	enginetest.Main(m)
}

// own runs a server and prints its PID, for a test that then kills this process.
func own(dir string) {
	library, _ := engine.Installed()
	e, err := engine.Start(context.Background(), engine.Config{Dir: dir, Library: library, Password: "secret"})
	if err != nil {
		panic(err)
	}
	fmt.Println(e.PID())
	_, _ = os.Stdin.Read(make([]byte, 1)) // returns if the test dies first
	os.Exit(1)
}

func open(t *testing.T, opts *clickhouse.Options) clickhouse.Conn {
	t.Helper()
	opts.Auth.Database = ""
	conn, err := clickhouse.Open(opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func run(t *testing.T, conn clickhouse.Conn, queries ...string) {
	t.Helper()
	for _, query := range queries {
		if err := conn.Exec(t.Context(), query); err != nil {
			t.Fatalf("%s: %v", query, err)
		}
	}
}

func awaitTrue(t *testing.T, conn clickhouse.Conn, query string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		var ok bool
		if err := conn.QueryRow(t.Context(), query).Scan(&ok); err != nil || ok {
			return err
		}
		return fmt.Errorf("not true: %s", query)
	})
}

func start(t *testing.T, cfg engine.Config) *engine.Engine {
	t.Helper()
	e, err := engine.Start(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func TestDataAndBackgroundWorkSurviveRestarts(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	conn := open(t, e.Options())
	run(t, conn,
		"CREATE DATABASE d",
		"CREATE TABLE d.kept (n UInt8) ENGINE MergeTree ORDER BY n",
		"CREATE TABLE d.aged (at DateTime) ENGINE MergeTree ORDER BY at TTL at + INTERVAL 1 DAY",
		"INSERT INTO d.kept SELECT 1")

	e.Kill(t)
	awaitTrue(t, conn, "SELECT count() = 1 FROM d.kept")
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	start(t, e.Config)
	awaitTrue(t, conn, "SELECT count() = 1 FROM d.kept")

	// Stopped merges keep the expired row until the TTL task has to remove it.
	run(t, conn, "SYSTEM STOP MERGES d.aged", "INSERT INTO d.aged SELECT now() - 2 * 86400 * number FROM numbers(2)")
	awaitTrue(t, conn, "SELECT count() = 2 FROM d.aged")
	run(t, conn, "SYSTEM START MERGES d.aged")
	for range 20 {
		run(t, conn, "INSERT INTO d.kept SELECT 2")
	}
	awaitTrue(t, conn, "SELECT count() = 21 AND uniqExact(_part) < 21 FROM d.kept")
	awaitTrue(t, conn, "SELECT count() = 1 FROM d.aged")
}

func TestCloseIsOrderly(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	conn := open(t, e.Options())
	run(t, conn, "SELECT 1") // leaves an idle connection, which must not hold ClickHouse up
	status := filepath.Join(e.Config.Dir, "data", "status")
	if _, err := os.Stat(status); err != nil {
		t.Fatal(err)
	}
	if err := e.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(status); err == nil {
		t.Error("the status file, which an orderly shutdown removes, is still there")
	}
	wantError(t, open(t, e.Options()).Ping(t.Context()), "no server is running")
}

func TestOneEngineToAFolder(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	second := e.Config
	second.Password = "another"
	if _, err := engine.Start(t.Context(), second); !errors.Is(err, engine.ErrRunning) {
		t.Errorf("got %v, want ErrRunning", err)
	}
	run(t, open(t, e.Options()), "SELECT 1")
}

func TestFailedConnectionsLeaveTheEngineUp(t *testing.T) {
	t.Parallel()
	e := enginetest.Start(t)
	pid := e.PID()

	opts := e.Options()
	opts.Auth.Password = "wrong"
	wantError(t, open(t, opts).Ping(t.Context()), "Authentication failed")

	noDatabase, err := clickhouse.Open(e.Options())
	if err != nil {
		t.Fatal(err)
	}
	defer noDatabase.Close()
	wantError(t, noDatabase.Exec(t.Context(), "SELECT 1"), "does not exist")

	run(t, open(t, e.Options()), "SELECT 1")
	if e.PID() != pid {
		t.Error("ClickHouse was restarted")
	}
}

func TestPortAndExtraConfig(t *testing.T) {
	l, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	cfg := engine.Config{
		Dir:         filepath.Join(t.TempDir(), "R&D <data>"),
		Library:     enginetest.Library(t),
		Password:    `<&"'>`,
		Port:        l.Addr().(*net.TCPAddr).Port,
		ExtraConfig: "<macros><shard>seven</shard></macros>",
	}
	_, err = engine.Start(t.Context(), cfg)
	wantError(t, err, "address already in use")
	if err := l.Close(); err != nil {
		t.Fatal(err)
	}
	start(t, cfg)
	opts := engine.Options(cfg.Dir, cfg.Password, "")
	opts.DialContext, opts.Addr = nil, []string{l.Addr().String()}
	awaitTrue(t, open(t, opts), "SELECT getMacro('shard') = 'seven' AND timezone() = 'UTC'")
}

func TestStartNamesTheCause(t *testing.T) {
	t.Parallel()
	library := enginetest.Library(t)
	for want, cfg := range map[string]engine.Config{
		"password is empty":       {Library: library},
		"rollcall engine install": {Library: library + ".absent", Password: "p"},
		"loading the library":     {Library: "engine.go", Password: "p"},
		"config.xml":              {Library: library, Password: "p", ExtraConfig: "<open>"},
	} {
		cfg.Dir = t.TempDir()
		_, err := engine.Start(t.Context(), cfg)
		wantError(t, err, want)
	}
}
