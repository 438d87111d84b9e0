package certs

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func create(t *testing.T, zone string) (cert, key string) {
	t.Helper()
	dir := t.TempDir()
	cert, key = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	must(t, CreateSelfSigned(cert, key, zone, time.Now()))
	return cert, key
}

func TestKeyIsPrivateAndNeverOverwritten(t *testing.T) {
	cert, key := create(t, "one.lab.")
	if info, err := os.Stat(key); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("key file: %v, %v", info, err)
	}
	if err := CreateSelfSigned(cert, key, "two.lab", time.Now()); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a second run gave %v", err)
	}
	_, err := FromFiles(cert, key)
	must(t, err)
}

func TestAChainJoinedFromMarkedFilesIsWhole(t *testing.T) {
	cert, key := create(t, "one.lab")
	text, err := os.ReadFile(cert)
	must(t, err)
	must(t, os.WriteFile(cert, []byte(strings.Repeat("\ufeff"+string(text), 2)), 0o600))
	get, err := FromFiles(cert, key)
	must(t, err)
	if c, _ := get(nil); len(c.Certificate) != 2 {
		t.Errorf("the chain has %d certificates, want 2", len(c.Certificate))
	}
}

func TestRenewal(t *testing.T) {
	cert, key := create(t, "old.lab.")
	var log strings.Builder
	get, err := Follow(cert, key, slog.New(slog.NewTextHandler(&log, nil)))
	must(t, err)
	serves := func(name string) {
		t.Helper()
		c, err := get(nil)
		must(t, err)
		must(t, c.Leaf.VerifyHostname(name))
	}
	newCert, newKey := create(t, "new.lab")
	must(t, os.Rename(newCert, cert))
	serves("old.lab")
	serves("old.lab")
	if _, err := FromFiles(cert, key); err == nil || !strings.Contains(err.Error(), key) {
		t.Errorf("starting with half a renewal gave %v", err)
	}
	must(t, os.Rename(newKey, key))
	serves("new.lab")
	serves("new.lab")
	if lines := strings.Split(log.String(), "\n"); len(lines) != 3 || !strings.Contains(lines[0], "does not match") || !strings.Contains(lines[1], "again") {
		t.Errorf("want one error and one new reading in:\n%s", &log)
	}
}
