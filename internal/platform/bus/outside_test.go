package bus_test

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func sure[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// watchedLog returns a logger, and a function that waits until it has said some words.
func watchedLog(t *testing.T) (log *slog.Logger, await func(words string)) {
	file := sure(os.CreateTemp(t.TempDir(), "log"))
	t.Cleanup(func() { _ = file.Close() })
	return slog.New(slog.NewTextHandler(file, nil)), func(words string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			if text := string(sure(os.ReadFile(file.Name()))); !strings.Contains(text, words) {
				return fmt.Errorf("the log does not say %q:\n%s", words, text)
			}
			return nil
		})
	}
}

func guardedServer(t *testing.T) (url string, access bus.Access) {
	guard, options := bustest.NewGuard(t), &server.Options{NoSigs: true}
	err := options.ProcessConfigString(fmt.Sprintf("listen: %q\njetstream { store_dir: %q }\n%s", "127.0.0.1:-1", t.TempDir(), guard.Config))
	must(t, err)
	s := sure(server.NewServer(options))
	s.Start()
	t.Cleanup(s.Shutdown)
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}
	return s.ClientURL(), guard.Access
}

func TestOutsideServersTakeCredentialsAndTLS(t *testing.T) {
	url, right := guardedServer(t)
	for name, c := range map[string]struct {
		change func(*bus.Access)
		logged string
	}{
		"right":           {func(*bus.Access) {}, ""},
		"no credentials":  {func(a *bus.Access) { a.CredentialsFile = "" }, "Authorization Violation"},
		"no certificate":  {func(a *bus.Access) { a.CertFile, a.KeyFile = "", "" }, "cannot connect to NATS"},
		"another's trust": {func(a *bus.Access) { a.CAFile = bustest.NewGuard(t).Access.CAFile }, "unknown authority"},
	} {
		t.Run(name, func(t *testing.T) {
			access := right
			c.change(&access)
			log, await := watchedLog(t)
			b := sure(bus.Connect(bus.Config{URL: url, Options: sure(access.Options()), MaxBytes: 1 << 20, Log: log}))
			defer func() { _ = b.Close(t.Context()) }()
			if access == right {
				testenv.Eventually(t, func() error { return b.Store(t.Context(), query(1)) })
			} else if await(c.logged); b.Ready(t.Context()) == nil {
				t.Error("it was let in")
			}
		})
	}
}

func TestMistakesAreNamedAndPasswordsAreNot(t *testing.T) {
	if _, err := bus.Connect(bus.Config{URL: "nats://user:hunter%zz@127.0.0.1:1"}); err == nil || strings.Contains(err.Error(), "hunter") {
		t.Errorf("a bad address gave %v", err)
	}
	missing := filepath.Join(t.TempDir(), "user.creds")
	if _, err := (bus.Access{CredentialsFile: missing}).Options(); !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), missing) {
		t.Errorf("a missing file gave %v", err)
	}
}

// A replica may lag, and would then disown a probe that has just joined at another node.
func TestOnlyABucketsLeaderAnswersReads(t *testing.T) {
	dir := t.TempDir()
	defer bustest.Start(t, dir).Close()
	bucket := sure(bustest.Connect(t, dir, bus.Config{}).Bucket(t.Context(), "SHARED", ""))
	sure(bucket.PutString(t.Context(), "probe", "joined"))
	sure(bucket.Get(t.Context(), "probe"))
	if sure(jetStream(t, dir).Stream(t.Context(), "KV_SHARED")).CachedInfo().Config.AllowDirect {
		t.Error("any replica may answer")
	}
}
