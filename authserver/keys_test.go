package authserver

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
)

func smallKey(t testing.TB, scalar uint32) *ecdsa.PrivateKey {
	t.Helper()
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), binary.BigEndian.AppendUint32(make([]byte, 28), scalar))
	must(t, err)
	return key
}

func keyFile(t testing.TB, dir string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, keysFile))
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
	keys, err := LoadKeys(dir, origin)
	must(t, err)
	if !keys.keys[0].Private.Equal(smallKey(t, ksk)) || !keys.keys[1].Private.Equal(smallKey(t, zsk)) {
		t.Errorf("kept tags %d and %d", keys.keys[0].DNSKEY.KeyTag(), keys.keys[1].DNSKEY.KeyTag())
	}
}

func TestKeysArePrivateAndNeverOverwritten(t *testing.T) {
	dir := keysDir(t)
	must(t, GenerateKeys(dir, origin))
	before := keyFile(t, dir)
	if err := GenerateKeys(dir, origin); !errors.Is(err, fs.ErrExist) || !slices.Equal(before, keyFile(t, dir)) {
		t.Errorf("a second time: %v", err)
	}
	info, err := os.Stat(filepath.Join(dir, keysFile))
	must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
}

func TestBadKeyFiles(t *testing.T) {
	dir := keysDir(t)
	must(t, GenerateKeys(dir, origin))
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

func TestAPublishedKeySignsNothing(t *testing.T) {
	file := storedKeys{Version: keysVersion, Zone: origin}
	for i, role := range []string{roleKSK, roleZSK, roleKSK, roleZSK} {
		key, err := newKey(file, role, func() (*ecdsa.PrivateKey, error) { return smallKey(t, uint32(i+1)), nil })
		must(t, err)
		if i >= 2 {
			key.State = statePublished
		}
		file.Keys = append(file.Keys, key)
	}
	data, err := json.Marshal(file)
	must(t, err)
	keys, err := parseKeys(data, origin)
	must(t, err)
	f := newFixture(t, func(c *Config) { c.Keys = keys })
	for qtype, signer := range map[uint16]storedKey{dns.TypeDNSKEY: file.Keys[0], dns.TypeSOA: file.Keys[1]} {
		if sigs := only[*dns.RRSIG](f.ask(query(origin, qtype)).Answer); len(sigs) != 1 || sigs[0].KeyTag != signer.Tag {
			t.Errorf("want one signature by %d, got %v", signer.Tag, sigs)
		}
	}
	if set := only[*dns.DNSKEY](f.ask(query(origin, dns.TypeDNSKEY)).Answer); len(set) != 4 || len(keys.DS()) != 2 {
		t.Errorf("got %v and %v", set, keys.DS())
	}
}

func TestDelegation(t *testing.T) {
	keys := newFixture(t).cfg.Keys
	want := "roll.lab.\t3600\tIN\tNS\tns1.roll.lab.\nroll.lab.\t3600\tIN\tNS\tns2.roll.lab.\n" +
		"ns1.roll.lab.\t3600\tIN\tA\t192.0.2.1\nns1.roll.lab.\t3600\tIN\tAAAA\t2001:db8::1\n" +
		"ns2.roll.lab.\t3600\tIN\tA\t198.51.100.7\n" + keys.DS()[0].String() + "\n"
	if got := Delegation("Roll.lab", append(slices.Clone(bothIPs), client, client), keys); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func FuzzParseKeys(f *testing.F) {
	dir := keysDir(f)
	must(f, GenerateKeys(dir, origin))
	f.Add(keyFile(f, dir))
	f.Fuzz(func(t *testing.T, data []byte) {
		if keys, err := parseKeys(data, origin); err == nil {
			newFixture(t, func(c *Config) { c.Keys = keys }) // whatever loads can sign
		}
	})
}
