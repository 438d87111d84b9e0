package anchorstore

import (
	"crypto/rand"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

func TestOpenRefusesFilesThatTrustNothing(t *testing.T) {
	dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
	path, state := filepath.Join(dir, "root.key"), filepath.Join(dir, "state")
	key, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK)
	if err != nil {
		t.Fatal(err)
	}
	open := func(anchor dnssec.Key) (*trustanchor.Store, func(), error) {
		if err := os.WriteFile(path, []byte(anchor.DNSKEY.String()), 0o600); err != nil {
			t.Fatal(err)
		}
		return Open(trustanchor.Config{}, []string{path}, state, log)
	}
	if _, _, err := open(key.Revoked()); err == nil || !strings.Contains(err.Error(), "is valid") {
		t.Errorf("a revoked key gave %v", err)
	}
	store, closeStore, err := open(key)
	if err != nil {
		t.Fatal(err)
	}
	defer closeStore()
	if _, err := os.Stat(filepath.Join(state, auditFile)); err != nil || !slices.Equal(store.Zones(), []string{"."}) {
		t.Errorf("the store has %v, and its audit log gave %v", store.Zones(), err)
	}
}
