package rootkeys

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func TestWhatFollowsFromTheBuiltInPlan(t *testing.T) {
	plan, err := ReadPlan("")
	if err != nil || plan.Validate() != nil {
		t.Fatal(err, plan.Validate())
	}
	want := visit.Campaign{
		Name: "ksk-2017-retirement", Question: sentinel.Question{Current: KSK2024, Watch: KSK2017, Want: sentinel.Dropped}, Due: date(2027, 1, 27),
	}
	if got := Campaign(); got != want || DropDue(KSK2017) != want.Due || !DropDue(KSK2024).IsZero() || !DropDue(0).IsZero() {
		t.Errorf("%+v, due %v", got, DropDue(KSK2017))
	}
	if keys := KSKs(); len(keys) != 3 || Latest().Tag != KSK2024 || len(keys[0].digests) != 3 {
		t.Errorf("%+v", keys)
	}
}

func TestAFileMakesANewKeyKnown(t *testing.T) {
	key, err := dnssec.Generate(rand.Reader, ".", dns.ECDSAP256SHA256, dnssec.KSK)
	if err != nil {
		t.Fatal(err)
	}
	path, digest := filepath.Join(t.TempDir(), "rollover.yaml"), key.DNSKEY.ToDS(dns.SHA256).Digest
	text := fmt.Sprintf("version: 1\nkeys:\n- {tag: %d, algorithm: 13, digest: %s %s, publish: 2027-10-11, sign: 2028-10-11}\n- {tag: 38696, stop_signing: 2029-10-11}",
		key.Tag(), digest[:56], digest[56:])
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	plan, err := ReadPlan(path)
	if err != nil {
		t.Fatal(err)
	}
	table := TableOf(plan)
	if !table.Latest().MatchesDNSKEY(key.DNSKEY) || Latest().MatchesDNSKEY(key.DNSKEY) {
		t.Errorf("%v is not the new key, or the built-in table has changed", table.Latest())
	}
	for at, want := range map[time.Time][3]int{
		date(2027, 10, 10): {1, KSK2024, 0}, date(2027, 10, 11): {1, KSK2024, int(key.Tag())},
		date(2028, 10, 11): {2, KSK2024, int(key.Tag())}, date(2029, 10, 11): {1, int(key.Tag()), 0},
	} {
		signer, _ := table.Signer(at)
		next, _ := table.Successor(at)
		if got := [3]int{len(table.Signers(at)), int(signer.Tag), int(next.Tag)}; got != want {
			t.Errorf("%v: the number of signers, the oldest and its successor are %v, want %v", at, got, want)
		}
	}
}
