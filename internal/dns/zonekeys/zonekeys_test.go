package zonekeys

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

const origin = "roll.lab."

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func keyFile(t testing.TB, dir string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, File))
	must(t, err)
	return data
}

func TestUnusableTagsAreGeneratedAgain(t *testing.T) {
	// Scalars found by search.
	const zeroAsKSK, ksk, sameAsZSK, zsk = 72126, 1, 16801, 2
	var random []byte
	for _, scalar := range []uint32{zeroAsKSK, ksk, sameAsZSK, zsk} {
		random = binary.BigEndian.AppendUint32(append(random, make([]byte, 28)...), scalar)
	}
	file, source := storedKeys{Zone: origin}, bytes.NewReader(random)
	must(t, file.addFrom(source, ecdsaKSK, stateActive))
	must(t, file.addFrom(source, ecdsaZSK, stateActive))
	if !bytes.Equal(file.Keys[0].Private, random[32:64]) || !bytes.Equal(file.Keys[1].Private, random[96:]) {
		t.Errorf("kept tags %d and %d", file.Keys[0].Tag, file.Keys[1].Tag)
	}
}

func TestKeysArePrivateAndNeverOverwritten(t *testing.T) {
	dir := t.TempDir()
	must(t, Generate(dir, origin))
	before := keyFile(t, dir)
	if err := Generate(dir, origin); !errors.Is(err, fs.ErrExist) || !slices.Equal(before, keyFile(t, dir)) {
		t.Errorf("a second time: %v", err)
	}
	info, err := os.Stat(filepath.Join(dir, File))
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestBadKeyFiles(t *testing.T) {
	dir := t.TempDir()
	must(t, Generate(dir, origin))
	for want, edit := range map[string][2]string{
		"newer release":              {`"version": 2`, `"version": 3`},
		"are for zone":               {origin, "other.lab."},
		"needs an active":            {stateActive, statePublished},
		"neither":                    {stateActive, "lost"},
		"has no step 9":              {`"keys": [`, `"move": {"step": 9}, "keys": [`},
		"active ksk of algorithm 13": {`"keys": [`, `"move": {"step": 1}, "keys": [`},
		"does not match":             {roleKSK, roleZSK},
	} {
		text := strings.Replace(string(keyFile(t, dir)), `"`+strings.Trim(edit[0], `"`), `"`+strings.Trim(edit[1], `"`), 1)
		if _, err := parseKeys([]byte(text), origin); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestAZoneTooLongForTheRSATestsKeepsItsECDSAApex(t *testing.T) {
	zone := strings.Repeat("a.", MaxRSAZoneLen/2-1) + "ab."
	longest := visit.ID{}.HostOf(measure.Lookup{Test: measure.RSANotWatch, Attempt: measure.RSANotWatch.Row().Repeats}, zone)
	if len(longest) != 253 || CheckRSAZone(zone) != nil {
		t.Fatalf("the longest name has %d characters: %v", len(longest), CheckRSAZone(zone))
	}
	zone = "b" + zone
	dir := saved.ZoneKeys(t, zone)
	before := keyFile(t, dir)
	for _, err := range []error{Generate(t.TempDir(), zone), AdvanceRoll(dir, zone, Algorithm, time.Now())} {
		if err == nil || !strings.Contains(err.Error(), "at most 172") {
			t.Errorf("got %v", err)
		}
	}
	if _, err := Load(dir, zone); err != nil || !bytes.Equal(before, keyFile(t, dir)) {
		t.Errorf("the keys have changed, or do not open: %v", err)
	}
}

func TestReleasedKeysStayInTheirFormatWhileTheyAreReplaced(t *testing.T) {
	dir := saved.ZoneKeys(t, origin)
	for range 3 {
		must(t, errors.Join(AdvanceRoll(dir, origin, roleKSK, time.Now()), AdvanceRoll(dir, origin, roleZSK, time.Now())))
		keys, err := LoadApex(dir, origin)
		must(t, err)
		if keys.stored.Version != 1 || keys.Presigned != nil || keys.Cut != Uncut || keys.OnRSA() {
			t.Fatalf("got %s", keyFile(t, dir))
		}
	}
}

func TestReplacementsThatWouldBreakEachOtherAreRefused(t *testing.T) {
	dir := saved.ZoneKeys(t, origin)
	advance := func(what string, steps int) {
		for range steps {
			must(t, AdvanceRoll(dir, origin, what, time.Now()))
		}
	}
	refused := func(what, want string) {
		t.Helper()
		before := keyFile(t, dir)
		if err := AdvanceRoll(dir, origin, what, time.Now()); err == nil || !strings.Contains(err.Error(), want) || !bytes.Equal(before, keyFile(t, dir)) {
			t.Errorf("%s: want %q and no change, got %v", what, want, err)
		}
	}
	advance(roleZSK, 1)
	refused(Algorithm, "zsk is under way")
	advance(roleZSK, 2)
	advance(Algorithm, 1)
	refused(roleKSK, "algorithm is under way")
	refused(ChildKeys, "algorithm is under way")
	advance(Algorithm, MoveSteps-1)
	refused(Algorithm, "RSA already")
	advance(roleZSK, 1)
	refused(roleKSK, "zsk is under way")
}

// Whatever loads has keys for all that must be signed.
func FuzzParseKeys(f *testing.F) {
	dir := saved.ZoneKeys(f, origin)
	f.Add(keyFile(f, dir))
	for _, what := range append(slices.Repeat([]string{Algorithm}, MoveSteps), roleKSK, ChildKeys) {
		must(f, AdvanceRoll(dir, origin, what, time.Now()))
		f.Add(keyFile(f, dir))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := parseKeys(data, origin)
		if err != nil {
			return
		}
		signs := func(keys []Key, flags uint16) bool {
			return slices.ContainsFunc(keys, func(k Key) bool { return k.Active && k.Private != nil && k.DNSKEY.Flags == flags })
		}
		whole := signs(keys.Apex, dnssec.KSK) && signs(keys.Apex, dnssec.ZSK)
		if s := keys.Presigned; s != nil {
			whole = len(s.KeySigners) > 0 && len(s.ZoneSigners) > 0 && keys.Cut == CutComplete
		}
		if !whole || len(keys.DS()) == 0 || (keys.Cut != Uncut) != signs(keys.Branch, dnssec.KSK) {
			t.Errorf("accepted %s", data)
		}
	})
}
