package trustanchor

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// State is a resolver's view of one key (RFC 5011 section 4.2).
type State uint8

// The states, in the order of the table in RFC 5011 section 4.
const (
	Start State = iota
	AddPend
	Valid
	Missing
	Revoked
	Removed
)

var stateNames = []string{"Start", "AddPend", "Valid", "Missing", "Revoked", "Removed"}

// String returns the RFC's name for the state.
func (s State) String() string {
	if s > Removed {
		return fmt.Sprintf("State(%d)", uint8(s))
	}
	return stateNames[s]
}

// Key is one key of a trust point. It has a DNSKEY, a DS, or both. The records
// of a Key that this package returns are shared, and must not be changed.
type Key struct {
	Zone string
	// Tag is the key tag without the REVOKE bit. Open works it out itself.
	Tag uint16
	// DNSKEY is nil until the key behind a DS has been seen, and once the key
	// is Removed. It is returned without the REVOKE bit, whatever the state.
	DNSKEY *dns.DNSKEY
	DS     *dns.DS
	State  State
	// Since is when the key entered its state: for a pending key, when it was
	// first seen. In Config.Keys, zero means now.
	Since time.Time
	// Until is when a pending key's add hold-down ends. In Config.Keys, zero
	// means a whole hold-down after Since.
	Until time.Time
	// Probes counts the validated keysets that a pending key has been in.
	Probes int
}

// Trusted reports whether the key is a trust anchor.
func (k Key) Trusted() bool { return k.State == Valid || k.State == Missing }

func (k Key) revoked() bool { return k.State == Revoked || k.State == Removed }

func (k Key) algorithm() uint8 {
	if k.DNSKEY != nil {
		return k.DNSKEY.Algorithm
	}
	return k.DS.Algorithm
}

// FromRecords returns DS and DNSKEY records as Valid keys, or as Revoked ones
// where the REVOKE bit is set.
func FromRecords(rrs ...dns.RR) ([]Key, error) {
	keys := make([]Key, 0, len(rrs))
	for _, rr := range rrs {
		k := Key{State: Valid}
		switch rr := rr.(type) {
		case *dns.DNSKEY:
			k.DNSKEY = rr
		case *dns.DS:
			k.DS = rr
		default:
			return nil, fmt.Errorf("a trust anchor must be a DS or DNSKEY record, not %v", rr)
		}
		k, err := k.normal()
		if err != nil {
			return nil, err
		}
		keys = append(keys, k)
	}
	return keys, nil
}

// normal checks a key from outside, and returns it with records of its own.
func (k Key) normal() (Key, error) {
	switch {
	case k.DNSKEY == nil && k.DS == nil:
		return k, fmt.Errorf("a trust anchor for %q has neither a DNSKEY nor a DS", k.Zone)
	case k.Zone == "" && k.DNSKEY != nil:
		k.Zone = k.DNSKEY.Hdr.Name
	case k.Zone == "":
		k.Zone = k.DS.Hdr.Name
	}
	if _, ok := dns.IsDomainName(k.Zone); !ok {
		return k, fmt.Errorf("the trust point %q is not a domain name", k.Zone)
	}
	k.Zone = canonical(k.Zone)
	if k.State > Removed {
		return k, fmt.Errorf("a trust anchor for %s is in the unknown %v", k.Zone, k.State)
	}
	if err := errors.Join(k.normalDS(), k.normalDNSKEY()); err != nil {
		return k, fmt.Errorf("trust anchor %d for %s: %w", k.Tag, k.Zone, err)
	}
	return k, nil
}

var digestSizes = map[uint8]int{dns.SHA1: 20, dns.SHA256: 32, dns.SHA384: 48}

func (k *Key) normalDS() error {
	if k.DS == nil {
		return nil
	}
	ds := *k.DS
	k.DS, k.Tag = &ds, ds.KeyTag
	digest, err := hex.DecodeString(ds.Digest)
	if err != nil || len(digest) == 0 {
		return errors.New("the digest is not hexadecimal")
	}
	if size, ok := digestSizes[ds.DigestType]; ok && size != len(digest) {
		return fmt.Errorf("the digest has %d octets, but its type has %d", len(digest), size)
	}
	return k.own(&ds.Hdr, dns.TypeDS)
}

func (k *Key) normalDNSKEY() error {
	if k.DNSKEY == nil {
		return nil
	}
	if k.DNSKEY.Flags&dns.REVOKE != 0 && !k.revoked() {
		k.State = Revoked
	}
	k.DNSKEY = unrevoked(k.DNSKEY)
	k.Tag = k.DNSKEY.KeyTag()
	if err := k.own(&k.DNSKEY.Hdr, dns.TypeDNSKEY); err != nil {
		return err
	}
	prints := fingerprints(k.DNSKEY)
	if prints == nil {
		return errors.New("the public key is empty, too long or not base64")
	}
	if k.DS != nil && digestSizes[k.DS.DigestType] != 0 && !slices.Contains(prints, shorten(k.DS.Digest)) {
		return errors.New("the DS is not that of the DNSKEY")
	}
	return nil
}

// own fills in the header of one of the key's records.
func (k *Key) own(h *dns.RR_Header, rrtype uint16) error {
	if h.Name != "" && canonical(h.Name) != k.Zone {
		return fmt.Errorf("its record belongs to %s", h.Name)
	}
	*h = dns.RR_Header{Name: k.Zone, Rrtype: rrtype, Class: dns.ClassINET, Ttl: h.Ttl}
	return nil
}

func unrevoked(key *dns.DNSKEY) *dns.DNSKEY {
	c := *key
	c.Flags &^= dns.REVOKE
	return &c
}

// fingerprints returns what a key is recognised by: a hash of the public key
// alone, then the digest of each DS that could stand for it. They are all that
// a Removed key needs to leave behind. A malformed key has none.
func fingerprints(key *dns.DNSKEY) []string {
	public, err := base64.StdEncoding.DecodeString(key.PublicKey)
	if err != nil || len(public) == 0 {
		return nil
	}
	sum := sha256.Sum256(public)
	prints := []string{shorten(hex.EncodeToString(sum[:]))}
	for _, digest := range []uint8{dns.SHA1, dns.SHA256, dns.SHA384} {
		ds := key.ToDS(digest)
		if ds == nil {
			return nil
		}
		prints = append(prints, shorten(ds.Digest))
	}
	return prints
}

// shorten keeps 160 bits of a digest: all of SHA-1, and far beyond the reach
// of a search for a second key with the same one.
func shorten(digest string) string {
	return strings.ToLower(digest[:min(len(digest), 40)])
}

// canonical gives every spelling of a name the same string.
func canonical(name string) string {
	name = dns.Fqdn(name)
	if strings.ContainsFunc(name, func(r rune) bool { return r < '*' || r > '~' || strings.ContainsRune(`\;@`, r) }) {
		var wire [256]byte
		if n, err := dns.PackDomainName(name, wire[:], 0, nil, false); err == nil {
			if plain, _, err := dns.UnpackDomainName(wire[:n], 0); err == nil {
				name = plain
			}
		}
	}
	return dns.CanonicalName(name)
}
