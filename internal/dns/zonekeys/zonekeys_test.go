package zonekeys

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

const origin = "roll.lab."

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func smallKey(t testing.TB, scalar uint32) *ecdsa.PrivateKey {
	t.Helper()
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), binary.BigEndian.AppendUint32(make([]byte, 28), scalar))
	must(t, err)
	return key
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
	dir, scalars := keysDir(t), []uint32{zeroAsKSK, ksk, sameAsZSK, zsk}
	must(t, generateKeys(dir, origin, func() (*ecdsa.PrivateKey, error) {
		key := smallKey(t, scalars[0])
		scalars = scalars[1:]
		return key, nil
	}))
	keys, err := Load(dir, origin)
	must(t, err)
	if !keys.Apex[0].Private.Equal(smallKey(t, ksk)) || !keys.Apex[1].Private.Equal(smallKey(t, zsk)) {
		t.Errorf("kept tags %d and %d", keys.Apex[0].DNSKEY.KeyTag(), keys.Apex[1].DNSKEY.KeyTag())
	}
}

func TestKeysArePrivateAndNeverOverwritten(t *testing.T) {
	dir := keysDir(t)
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
	dir := keysDir(t)
	must(t, Generate(dir, origin))
	for want, edit := range map[string][2]string{
		"newer release":   {`"version": 1`, `"version": 2`},
		"are for zone":    {origin, "other.lab."},
		"needs an active": {stateActive, statePublished},
		"neither":         {stateActive, "lost"},
		"does not match":  {roleKSK, roleZSK},
	} {
		text := strings.Replace(string(keyFile(t, dir)), `"`+strings.Trim(edit[0], `"`), `"`+strings.Trim(edit[1], `"`), 1)
		if _, err := parseKeys([]byte(text), origin); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

// Whatever loads has an active KSK and ZSK, and every key signs as its DNSKEY says.
func FuzzParseKeys(f *testing.F) {
	dir := keysDir(f)
	must(f, Generate(dir, origin))
	f.Add(keyFile(f, dir))
	must(f, AdvanceRoll(dir, origin, roleKSK, time.Now()))
	f.Add(keyFile(f, dir))
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := parseKeys(data, origin)
		if err != nil {
			return
		}
		active := map[uint16]bool{}
		for _, key := range keys.Apex {
			active[key.DNSKEY.Flags] = active[key.DNSKEY.Flags] || key.Active
			set := []dns.RR{key.DNSKEY}
			sig, err := dnssec.Key{DNSKEY: key.DNSKEY, Private: key.Private}.Sign(set, time.Time{}, time.Time{})
			must(t, err)
			must(t, sig.Verify(key.DNSKEY, set))
		}
		if !active[dns.ZONE] || !active[dns.ZONE|dns.SEP] {
			t.Errorf("accepted %s", data)
		}
	})
}
