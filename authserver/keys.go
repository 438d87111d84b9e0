package authserver

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
	"github.com/rollcall-dns/rollcall/internal/atomicfile"
)

const (
	keysFile    = "zone-keys.json"
	keysVersion = 1

	roleKSK = "ksk"
	roleZSK = "zsk"

	stateActive    = "active"
	statePublished = "published"
)

// Keys are a zone's signing keys.
type Keys struct {
	origin string
	keys   []zone.Key
	cookie cookie.Secret
	// children are the zones of the algorithm tests.
	children []zone.Child
	stored   storedKeys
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
	// Since is when a roll last moved the key that it brings in.
	Since time.Time `json:"since,omitzero"`
}

// GenerateKeys makes a KSK and a ZSK for a zone, and keys for the child zones of
// its algorithm tests. It stores them in dir, for its owner's eyes only. Keys
// already there are kept, and the error wraps fs.ErrExist.
func GenerateKeys(dir, name string) error {
	return generateKeys(dir, name, func() (*ecdsa.PrivateKey, error) {
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	})
}

func generateKeys(dir, name string, generate func() (*ecdsa.PrivateKey, error)) error {
	origin, err := zone.Origin(name)
	if err != nil {
		return err
	}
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
	if err := atomicfile.Create(filepath.Join(dir, keysFile), append(data, '\n'), 0o600); err != nil {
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
		Hdr:   dns.RR_Header{Name: origin, Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: zone.LongTTL},
		Flags: dns.ZONE, Protocol: 3, Algorithm: dns.ECDSAP256SHA256,
		PublicKey: base64.StdEncoding.EncodeToString(point[1:]), // x and y alone (RFC 6605 section 4)
	}
	if role == roleKSK {
		key.Flags |= dns.SEP
	}
	return key, nil
}

// LoadKeys reads the keys that [GenerateKeys] stored for a zone. If dir lacks
// those of the algorithm tests, it makes and stores them.
func LoadKeys(dir, name string) (*Keys, error) {
	origin, err := zone.Origin(name)
	if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, keysFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("reading the zone's keys: %w", err)
	}
	keys, err := parseKeys(data, origin)
	if err != nil {
		return nil, fmt.Errorf("reading the zone's keys from %s: %w", path, err)
	}
	if keys.children, err = loadChildKeys(dir, origin); err != nil {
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
	keys, active := &Keys{origin: origin, stored: file}, map[string][]byte{}
	for i, stored := range file.Keys {
		key, err := stored.parse(origin, file.Keys[:i])
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", stored.Tag, err)
		}
		if keys.keys = append(keys.keys, key); key.Active {
			active[stored.Role] = stored.Private
		}
	}
	if active[roleKSK] == nil || active[roleZSK] == nil {
		return nil, errors.New("the zone needs an active ksk and an active zsk")
	}
	// Derived, so that every node that has the keys accepts the others' cookies.
	sum := sha256.Sum256(append([]byte("rollcall server cookie"), active[roleKSK]...))
	copy(keys.cookie[:], sum[:])
	return keys, nil
}

func (k storedKey) parse(origin string, others []storedKey) (zone.Key, error) {
	switch {
	case k.Role != roleKSK && k.Role != roleZSK:
		return zone.Key{}, fmt.Errorf("role %q is neither %s nor %s", k.Role, roleKSK, roleZSK)
	case k.State != stateActive && k.State != statePublished:
		return zone.Key{}, fmt.Errorf("state %q is neither %s nor %s", k.State, stateActive, statePublished)
	case k.Algorithm != dns.ECDSAP256SHA256:
		return zone.Key{}, fmt.Errorf("algorithm %d is not ECDSA P-256 (13)", k.Algorithm)
	case !usableTag(k.Tag, others):
		return zone.Key{}, errors.New("its tag is 0 or another key's")
	}
	private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), k.Private)
	if err != nil {
		return zone.Key{}, err
	}
	public, err := dnskey(origin, k.Role, private)
	if err != nil {
		return zone.Key{}, err
	}
	if public.KeyTag() != k.Tag {
		return zone.Key{}, errors.New("the private key does not match the tag")
	}
	return zone.Key{DNSKEY: public, Private: private, Active: k.State == stateActive}, nil
}

// DS returns a SHA-256 DS record for each KSK, active or only published.
func (k *Keys) DS() []*dns.DS {
	var set []*dns.DS
	for _, key := range k.keys {
		if key.DNSKEY.Flags&dns.SEP != 0 {
			set = append(set, key.DNSKEY.ToDS(dns.SHA256))
		}
	}
	return set
}

// Delegation returns the NS, glue and DS records that the zone's parent needs,
// in zone-file syntax with absolute names.
func Delegation(name string, addrs []netip.Addr, keys *Keys) string {
	ns, glue := zone.NameServers(dns.CanonicalName(name), addrs)
	var text strings.Builder
	for _, rr := range slices.Concat(ns, glue) {
		fmt.Fprintln(&text, rr)
	}
	for _, ds := range keys.DS() {
		fmt.Fprintln(&text, ds)
	}
	return text.String()
}
