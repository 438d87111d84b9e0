package main

import (
	"maps"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/demofolder"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

func TestDemoAndDeploymentKeepToTheirOwnFolders(t *testing.T) {
	demoIn := func(dir string) result { return run(t.Context(), "demo", "--listen", ":0", "--dir", dir) }
	deployment := initFolder(t)
	before := contents(t, deployment)
	demoIn(deployment).refused(t, "is a deployment's folder")
	demoIn(filepath.Join(deployment, config.KeysDir)).refused(t, "is not a demo's")
	if !maps.Equal(before, contents(t, deployment)) {
		t.Error("the deployment's folder was changed")
	}

	dir := filepath.Join(t.TempDir(), "demo")
	_, release, err := demofolder.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	defer release()
	demoIn(dir).refused(t, "another demo is running")
	run(t.Context(), "serve", "--dir", dir).refused(t, "simulated data")
	run(t.Context(), "init", "--dir", dir, "--zone", "rollcall.lab", "--address", "127.0.0.1").refused(t, "not empty")
}

func TestDemoListensOnLoopbackAndMovesOnlyByDefault(t *testing.T) {
	var taken net.Addr
	for _, address := range []string{"", "", ":0", "localhost:0"} {
		l, err := demoListener(t.Context(), address)
		if err != nil {
			t.Fatalf("%q: %v", address, err)
		}
		t.Cleanup(func() { _ = l.Close() })
		if taken = l.Addr(); !strings.HasPrefix(taken.String(), "127.0.0.1:") {
			t.Errorf("%q listens on %v", address, taken)
		}
	}
	run(t.Context(), "demo", "--listen", taken.String()).refused(t, "choose another --listen")
	run(t.Context(), "demo", "--listen", "here").refused(t, "not an address")
}

func TestLabRunRefusesBeforeItStarts(t *testing.T) {
	dir := t.TempDir()
	for cause, args := range map[string][]string{
		"name one scenario": {},
		"no-such-roll":      {"no-such-roll"},
		"at least 1":        {"ksk-roll", "--visits", "0"},
		"not a plain file":  {"ksk-roll", "--report", dir},
		"cannot be written": {"ksk-roll", "--report", filepath.Join(dir, "missing", "report.html")},
	} {
		run(t.Context(), append([]string{"lab", "run"}, args...)...).refused(t, cause)
	}
}
