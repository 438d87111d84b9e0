package anchors

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func TestAWalkLeavesUnboundValidating(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "unbound")
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		r := newRig(t, bed)
		keys, keysets, err := history.Generate(history.GenerateConfig{Zone: ".", Rolls: 1, Interval: 90 * 24 * time.Hour, End: time.Now().AddDate(-1, 0, 0), Last: &bed.Next})
		check(t, err)
		list, err := history.Build(".", "past.lab.", keysets)
		check(t, err)
		bed.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{bed.Next}})
		var zone strings.Builder
		for _, rr := range list {
			fmt.Fprintln(&zone, rr)
		}
		old := fmt.Sprintf("trusted-keys {\n\".\" 257 3 %d %q;\n};\n", keys[0].DNSKEY.Algorithm, keys[0].DNSKEY.PublicKey)
		s := r.write(t, unbound, t.TempDir(), keysFile, "root.key", old, "history.zone", zone.String())
		s.shell(t, fmt.Sprintf("cd %s && dig @%s +dnssec +noall +answer . DNSKEY >today.zone && "+
			"rollcall history walk --anchors root.key --from history.zone --keyset today.zone --write", s.dir, bed.RootAddress))
		if text, _ := os.ReadFile(filepath.Join(s.dir, "root.key")); !strings.HasPrefix(string(text), "trusted-keys {") || strings.Contains(string(text), keys[0].DNSKEY.PublicKey) {
			t.Errorf("the file became %s", text)
		}
		s.mustStart(t)
		s.await(t, validates)
	})
}
