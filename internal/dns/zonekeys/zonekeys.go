// Package zonekeys makes, stores and replaces the keys of the test zone.
package zonekeys

import (
	"crypto/ecdsa"
	"fmt"
	"os"
	"path/filepath"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	// File is the file, in the keys' folder, that holds the zone's keys.
	File = "zone-keys.json"
	// TTL is that of the DNSKEY and DS records, in seconds.
	TTL = 3600
	// MaxRSAZoneLen is the longest zone, without its final dot, under which the repeats
	// of the RSA tests fit too.
	MaxRSAZoneLen = visit.MaxZoneLen - len("-1") - len("alg8.")
)

// Keys are a zone's signing keys.
type Keys struct {
	// Origin is the zone's name, in lower case with its final dot.
	Origin string
	// Apex is the zone's own DNSKEY set.
	Apex []Key
	// Presigned says how the apex is signed once RSA keys sign it. Until then it is nil.
	Presigned *Signing
	// Branch is the DNSKEY set of v, x and f, and Cut how far those are zones of their own.
	Branch []Key
	Cut    Cut
	// Children are the zones of the algorithm tests.
	Children []Child
	// CookieSecret is derived from the active KSK, so that every node that has the
	// keys accepts the others' server cookies.
	CookieSecret [16]byte

	stored storedKeys
}

// Key is a key in a DNSKEY set.
type Key struct {
	DNSKEY *dns.DNSKEY
	// Private is nil for an RSA key, which signs only through a [Signing].
	Private *ecdsa.PrivateKey
	// Active is false for a key that is published but signs nothing.
	Active bool
}

// Signing is the keys of a zone that is signed in full ahead of time.
type Signing struct {
	// Published is the DNSKEY set. Delegated are the keys that have a DS in the parent.
	Published, Delegated []dnssec.Key
	// KeySigners sign the DNSKEY set, and ZoneSigners all the rest.
	KeySigners, ZoneSigners []dnssec.Key
}

// Generate makes the keys of a zone with an RSA apex, and of its child zones. It
// stores them in dir, for its owner's eyes only. Keys already there are kept, and
// the error wraps fs.ErrExist.
func Generate(dir, name string) error {
	file := storedKeys{Version: keysVersion, Zone: dns.CanonicalName(name)}
	if err := CheckRSAZone(name); err != nil {
		return err
	}
	for _, kind := range []kind{rsaKSK, rsaZSK, branchKey, testsKey} {
		if err := file.add(kind, stateActive); err != nil {
			return err
		}
	}
	data, err := file.marshal()
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("making the folder for the zone's keys: %w", err)
	}
	return atomicfile.Create(filepath.Join(dir, File), data, 0o600)
}

// CheckRSAZone says why a zone's name is too long for an RSA apex, if it is.
func CheckRSAZone(name string) error {
	if length := len(dns.Fqdn(name)) - 1; length > MaxRSAZoneLen {
		return fmt.Errorf("the zone's name has %d characters, which leaves no room for the names of the RSA tests: use at most %d",
			length, MaxRSAZoneLen)
	}
	return nil
}

// Load reads the keys that are stored for a zone. If they are of release 0.1 and dir
// lacks those of the algorithm tests, it makes and stores them.
func Load(dir, name string) (*Keys, error) {
	keys, err := LoadApex(dir, name)
	if err != nil {
		return nil, err
	}
	if keys.Children, err = loadChildren(dir, keys.stored); err != nil {
		return nil, err
	}
	return keys, nil
}

// LoadApex is [Load] without the children. It is quick, and writes nothing.
func LoadApex(dir, name string) (*Keys, error) {
	path := filepath.Join(dir, File)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the zone's keys: %w", err)
	}
	keys, err := parseKeys(data, dns.CanonicalName(name))
	if err != nil {
		return nil, fmt.Errorf("reading the zone's keys from %s: %w", path, err)
	}
	return keys, nil
}

// OnRSA reports whether the apex's DNSKEY set has only RSA keys.
func (k *Keys) OnRSA() bool {
	return k.Presigned != nil && (k.stored.Move.Step == 0 || k.stored.Move.Step >= moveOldKeysGone)
}

// Serial is the zone's SOA serial. It shows which step a node serves, since many
// steps leave the apex's DNSKEY set as it is.
func (k *Keys) Serial() uint32 { return 1 + k.stored.Steps }

// DS returns the SHA-256 DS records that the parent zone should hold.
func (k *Keys) DS() []*dns.DS {
	var set []*dns.DS
	if k.Presigned != nil {
		for _, key := range k.Presigned.Delegated {
			set = append(set, key.DS())
		}
		return set
	}
	for _, key := range k.Apex {
		if key.DNSKEY.Flags&dns.SEP != 0 {
			set = append(set, key.DNSKEY.ToDS(dns.SHA256))
		}
	}
	return set
}
