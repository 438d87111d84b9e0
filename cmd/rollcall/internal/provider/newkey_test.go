package provider

import (
	"crypto/rand"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

func realSigner(t *testing.T) *dns.DNSKEY {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(testenv.Data(t, "root-keysets"), "2026*.zone"))
	var found *dns.DNSKEY
	err := withKeysetFiles(paths, ".", func(keysets []history.Keyset) error {
		for _, key := range keysets[0].Keys {
			if rootkeys.Latest().MatchesDNSKEY(key) {
				found = key
			}
		}
		return nil
	})
	if err != nil || found == nil {
		t.Fatalf("the saved keysets lack the latest key: %v", err)
	}
	return found
}

func TestTheLinesForTheRealRootsNextKeyStartItsCampaign(t *testing.T) {
	at, signer := time.Date(2027, 10, 11, 16, 30, 0, 0, time.UTC), realSigner(t)
	added, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK)
	if err != nil {
		t.Fatal(err)
	}
	news := NewsOf(".", history.Change{Added: []uint16{added.Tag()}, Signers: []uint16{signer.KeyTag()}}, at)
	settings := config.Settings{Campaigns: visit.Campaigns{rootkeys.Campaign()}}
	for _, before := range []string{"", "version: 1\nkeys:\n  - tag: 20326\n    remove: 2027-04-01\n"} {
		dir := t.TempDir()
		read := func(file string) (config.Schedule, string) {
			if file != "" {
				saved.Put(t, dir, config.RolloverFile, []byte(file))
			}
			s, err := config.Folder(dir).Schedule(settings)
			if err != nil {
				t.Fatalf("%v\n%s", err, file)
			}
			return s, news.withRollover(s, []*dns.DNSKEY{signer, added.DNSKEY}).YAML()
		}
		_, lines := read(before)
		s, again := read(before + lines)
		running := s.Campaigns.AllRunning(at)
		if len(running) != 2 || running[0].Question != (sentinel.Question{Current: 38696, Watch: added.Tag()}) ||
			len(s.Plan) != 4 || !rootkeys.TableOf(s.Plan).Latest().MatchesDNSKEY(added.DNSKEY) {
			t.Errorf("%s gave %+v", lines, s)
		}
		if !strings.Contains(again, "nothing to add") {
			t.Errorf("for a key that the file has: %s", again)
		}
	}
}
