// Package zonekeys makes, stores and replaces the keys of the test zone.
package zonekeys

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	// File is the file, in the keys' folder, that holds the KSK and the ZSK.
	File = "zone-keys.json"
	// TTL is that of the DNSKEY and DS records, in seconds.
	TTL = 3600

	keysVersion = 1

	roleKSK = "ksk"
	roleZSK = "zsk"

	stateActive    = "active"
	statePublished = "published"
)

// Keys are a zone's signing keys.
type Keys struct {
	// Origin is the zone's name, in lower case with its final dot.
	Origin string
	// Apex is the zone's own DNSKEY set.
	Apex []Key
	// Children are the zones of the algorithm tests.
	Children []Child
	// CookieSecret is derived from the active KSK, so that every node that has the
	// keys accepts the others' server cookies.
	CookieSecret [16]byte

	stored storedKeys
}

// Key is a key in the zone's DNSKEY set.
type Key struct {
	DNSKEY  *dns.DNSKEY
	Private *ecdsa.PrivateKey
	// Active is false for a key that is published but signs nothing.
	Active bool
}

type storedKeys struct {
	Version int         `json:"version"`
	Zone    string      `json:"zone"`
	Keys    []storedKey `json:"keys"`
}

type storedKey struct {
	Role      string `json:"role"`
	State     string `json:"state"`
	Algorithm uint8  `json:"algorithm"`
	// Tag is there for people, and shows up a damaged private key.
	Tag     uint16 `json:"tag"`
	Private []byte `json:"private"`
	// Since is when a rollover last moved the key that it brings in.
	Since time.Time `json:"since,omitzero"`
}

// Generate makes a KSK and a ZSK for a zone, and keys for the child zones of
// its algorithm tests. It stores them in dir, for its owner's eyes only. Keys
// already there are kept, and the error wraps fs.ErrExist.
func Generate(dir, name string) error {
	return generateKeys(dir, name, func() (*ecdsa.PrivateKey, error) {
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	})
}

func generateKeys(dir, name string, generate func() (*ecdsa.PrivateKey, error)) error {
	origin := dns.CanonicalName(name)
	file := storedKeys{Version: keysVersion, Zone: origin}
	for _, role := range []string{roleKSK, roleZSK} {
		key, err := newKey(file, role, generate)
		if err != nil {
			return fmt.Errorf("generating a key for %s: %w", origin, err)
		}
		file.Keys = append(file.Keys, key)
	}
	data, err := json.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("making the folder for the zone's keys: %w", err)
	}
	if err := atomicfile.Create(filepath.Join(dir, File), append(data, '\n'), 0o600); err != nil {
		return err
	}
	return ensureChildKeys(dir, origin)
}

// newKey tries until it has a usable tag: miekg/dns will not sign with 0, and
// validators limit how many keys of one tag they try.
func newKey(file storedKeys, role string, generate func() (*ecdsa.PrivateKey, error)) (storedKey, error) {
	for {
		private, err := generate()
		if err != nil {
			return storedKey{}, err
		}
		public, err := dnskey(file.Zone, role, private)
		if err != nil {
			return storedKey{}, err
		}
		key := storedKey{Role: role, State: stateActive, Algorithm: public.Algorithm, Tag: public.KeyTag()}
		if usableTag(key.Tag, file.Keys) {
			key.Private, err = private.Bytes()
			return key, err
		}
	}
}

func usableTag(tag uint16, others []storedKey) bool {
	return tag != 0 && !slices.ContainsFunc(others, func(k storedKey) bool { return k.Tag == tag })
}

func dnskey(origin, role string, private *ecdsa.PrivateKey) (*dns.DNSKEY, error) {
	point, err := private.PublicKey.Bytes()
	if err != nil {
		return nil, err
	}
	key := &dns.DNSKEY{
		Hdr:   dns.RR_Header{Name: origin, Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: TTL},
		Flags: dns.ZONE, Protocol: 3, Algorithm: dns.ECDSAP256SHA256,
		PublicKey: base64.StdEncoding.EncodeToString(point[1:]), // x and y alone (RFC 6605 section 4)
	}
	if role == roleKSK {
		key.Flags |= dns.SEP
	}
	return key, nil
}

// Load reads the keys that [Generate] stored for a zone. If dir lacks
// those of the algorithm tests, it makes and stores them.
func Load(dir, name string) (*Keys, error) {
	origin := dns.CanonicalName(name)
	path := filepath.Join(dir, File)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the zone's keys: %w", err)
	}
	keys, err := parseKeys(data, origin)
	if err != nil {
		return nil, fmt.Errorf("reading the zone's keys from %s: %w", path, err)
	}
	if keys.Children, err = loadChildKeys(dir, origin); err != nil {
		return nil, err
	}
	return keys, nil
}

func parseKeys(data []byte, origin string) (*Keys, error) {
	var file storedKeys
	err := json.Unmarshal(data, &file)
	switch {
	case file.Version > keysVersion:
		return nil, fmt.Errorf("format %d is from a newer release of Rollcall; this one reads format %d", file.Version, keysVersion)
	case err != nil:
		return nil, err
	case file.Version < 1:
		return nil, errors.New("the file has no format version")
	case file.Zone != origin:
		return nil, fmt.Errorf("they are for zone %q, not %q", file.Zone, origin)
	}
	keys, active := &Keys{Origin: origin, stored: file}, map[string][]byte{}
	for i, stored := range file.Keys {
		key, err := stored.parse(origin, file.Keys[:i])
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", stored.Tag, err)
		}
		if keys.Apex = append(keys.Apex, key); key.Active {
			active[stored.Role] = stored.Private
		}
	}
	if active[roleKSK] == nil || active[roleZSK] == nil {
		return nil, errors.New("the zone needs an active ksk and an active zsk")
	}
	sum := sha256.Sum256(append([]byte("rollcall server cookie"), active[roleKSK]...))
	copy(keys.CookieSecret[:], sum[:])
	return keys, nil
}

func (k storedKey) parse(origin string, others []storedKey) (Key, error) {
	switch {
	case k.Role != roleKSK && k.Role != roleZSK:
		return Key{}, fmt.Errorf("role %q is neither %s nor %s", k.Role, roleKSK, roleZSK)
	case k.State != stateActive && k.State != statePublished:
		return Key{}, fmt.Errorf("state %q is neither %s nor %s", k.State, stateActive, statePublished)
	case k.Algorithm != dns.ECDSAP256SHA256:
		return Key{}, fmt.Errorf("algorithm %d is not ECDSA P-256 (13)", k.Algorithm)
	case !usableTag(k.Tag, others):
		return Key{}, errors.New("its tag is 0 or another key's")
	}
	private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), k.Private)
	if err != nil {
		return Key{}, err
	}
	public, err := dnskey(origin, k.Role, private)
	if err != nil {
		return Key{}, err
	}
	if public.KeyTag() != k.Tag {
		return Key{}, errors.New("the private key does not match the tag")
	}
	return Key{DNSKEY: public, Private: private, Active: k.State == stateActive}, nil
}

// DS returns a SHA-256 DS record for each KSK, active or only published.
func (k *Keys) DS() []*dns.DS {
	var set []*dns.DS
	for _, key := range k.Apex {
		if key.DNSKEY.Flags&dns.SEP != 0 {
			set = append(set, key.DNSKEY.ToDS(dns.SHA256))
		}
	}
	return set
}
