package testbed

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// stateFiles are where the resolvers that follow RFC 5011 keep their state.
var stateFiles = map[Software]string{Unbound: "root.key", BIND: "managed-keys.bind", Knot: "root.keys"}

// prepareTracking writes what a resolver needs to follow RFC 5011, and returns
// the arguments that it needs for that.
func (r *Resolver) prepareTracking(t testing.TB, cfg ResolverConfig) []string {
	t.Helper()
	name, ok := stateFiles[cfg.Software]
	if !ok || len(cfg.Anchors) == 0 {
		t.Fatal("HoldDown needs Anchors, and Unbound, BIND or Knot")
	}
	if cfg.Software != BIND {
		check(t, os.Rename(AnchorFile(t, cfg.Anchors...), filepath.Join(r.Dir, name)))
		return nil
	}
	key := fmt.Sprintf("key rndc-key { algorithm hmac-sha256; secret %q; };\n", base64.StdEncoding.EncodeToString([]byte(rand.Text())))
	check(t, os.WriteFile(filepath.Join(r.Dir, "rndc.key"), []byte(key), 0o600))
	// The seconds that stand for an hour, a day and a month.
	return []string{"-T", fmt.Sprintf("mkeytimers=1/1/%.0f", cfg.HoldDown.Seconds())}
}

// StateFile returns the path of the RFC 5011 state of a resolver that has a
// HoldDown. BIND's lags its journal, so each call asks BIND to write it, which it
// does soon after.
func (r *Resolver) StateFile(t testing.TB) string {
	t.Helper()
	if r.software == BIND {
		run(t, "rndc", "-k", filepath.Join(r.Dir, "rndc.key"), "-s", r.Address.String(), "managed-keys", "sync")
	}
	return filepath.Join(r.Dir, stateFiles[r.software])
}
