// Package history brings a stale trust anchor up to date from a linked list of
// a zone's old keysets, and keeps such lists
// (draft-ietf-dnsop-dnssec-trust-history-02).
//
// The reference resolver imports it, so it is given its sources and sends no
// queries of its own.
package history

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// maxRecords bounds the keys of a keyset, and its signatures, since each is
// compared with every other. One message could hold thousands.
const maxRecords = 100

// Keyset is a zone's DNSKEY RRset at one time, with its signatures. The owner
// names of the records do not count, and the records must not be changed.
type Keyset struct {
	Keys []*dns.DNSKEY
	Sigs []*dns.RRSIG
}

// NewKeyset picks the DNSKEY records and their signatures out of records. They
// must have one owner, and there must be a key.
func NewKeyset(records []dns.RR) (Keyset, error) {
	var set Keyset
	for _, rr := range records {
		switch rr := rr.(type) {
		case *dns.DNSKEY:
			set.Keys = appendNew(set.Keys, rr, identical)
		case *dns.RRSIG:
			if rr.TypeCovered == dns.TypeDNSKEY {
				set.Sigs = appendNew(set.Sigs, rr, sameSignature)
			}
		}
		if max(len(set.Keys), len(set.Sigs)) > maxRecords {
			return Keyset{}, fmt.Errorf("there are more than %d keys or signatures", maxRecords)
		}
	}
	if len(set.Keys) == 0 {
		return Keyset{}, errors.New("there is no DNSKEY record")
	}
	owner := dns.CanonicalName(set.Keys[0].Hdr.Name)
	for _, rr := range records {
		key, ok := rr.(*dns.DNSKEY)
		if !ok {
			continue
		}
		if name := dns.CanonicalName(key.Hdr.Name); name != owner {
			return Keyset{}, fmt.Errorf("there are keys of both %s and %s", owner, name)
		}
		if len(publicOctets(key)) == 0 {
			return Keyset{}, fmt.Errorf("a DNSKEY of %s is empty, cut short or not base64", owner)
		}
	}
	return set, nil
}

// Records returns copies of the keys and then the signatures, under an owner.
func (s Keyset) Records(owner string) []dns.RR {
	records := make([]dns.RR, 0, len(s.Keys)+len(s.Sigs))
	for _, key := range s.Keys {
		records = append(records, renamed(key, owner))
	}
	for _, sig := range s.Sigs {
		records = append(records, renamed(sig, owner))
	}
	return records
}

// sameSEP reports whether two keysets have the same SEP keys. Setting the REVOKE
// flag is a change.
func (s Keyset) sameSEP(other Keyset) bool { return sameKeys(s.entryPoints(), other.entryPoints()) }

// Vouches checks that a SEP key of s has signed a newer keyset of the zone, as in
// section 4, step 3: owner names are replaced and expiry is ignored. It returns
// the average middle of the good signatures' validity periods, which is meant
// modulo 2³² seconds.
//
// A key may sign the keyset that revokes it. Once s shows it as revoked, it can
// bring in no further key.
func (s Keyset) Vouches(zone string, newer Keyset) (midpoint time.Time, err error) {
	signed, err := newChecker(zone, nil, nil).vouches(s, newer)
	return signed.midpoint(), err
}

// entryPoints returns the SEP keys, revoked or not.
func (s Keyset) entryPoints() []*dns.DNSKEY {
	return keysWhere(s.Keys, func(key *dns.DNSKEY) bool { return key.Flags&dns.SEP != 0 })
}

func hasRevokeFlag(key *dns.DNSKEY) bool { return key.Flags&dns.REVOKE != 0 }

func lacksRevokeFlag(key *dns.DNSKEY) bool { return !hasRevokeFlag(key) }

func reflagged(key *dns.DNSKEY, flags uint16) *dns.DNSKEY {
	c := *key
	c.Flags = flags
	return &c
}

func renamed[T dns.RR](rr T, owner string) T {
	c := dns.Copy(rr)
	c.Header().Name = dns.Fqdn(owner)
	return c.(T)
}

func publicOctets(key *dns.DNSKEY) []byte {
	octets, err := base64.StdEncoding.DecodeString(key.PublicKey)
	if err != nil {
		return nil
	}
	return octets
}

// holdsKey reports whether keys has the same public key, in whatever guise.
func holdsKey(keys []*dns.DNSKEY, key *dns.DNSKEY) bool {
	octets := publicOctets(key)
	return slices.ContainsFunc(keys, func(k *dns.DNSKEY) bool { return bytes.Equal(publicOctets(k), octets) })
}

func identical(a, b *dns.DNSKEY) bool {
	return a.Flags == b.Flags && a.Protocol == b.Protocol && a.Algorithm == b.Algorithm && bytes.Equal(publicOctets(a), publicOctets(b))
}

func sameSignature(a, b *dns.RRSIG) bool { return dns.IsDuplicate(a, b) }

func sameKeys(a, b []*dns.DNSKEY) bool {
	return len(a) == len(b) && !slices.ContainsFunc(a, func(key *dns.DNSKEY) bool {
		return !slices.ContainsFunc(b, func(other *dns.DNSKEY) bool { return identical(key, other) })
	})
}

func keysWhere(keys []*dns.DNSKEY, keep func(*dns.DNSKEY) bool) []*dns.DNSKEY {
	return slices.DeleteFunc(slices.Clone(keys), func(key *dns.DNSKEY) bool { return !keep(key) })
}

func appendNew[T any](list []T, item T, same func(a, b T) bool) []T {
	if slices.ContainsFunc(list, func(old T) bool { return same(old, item) }) {
		return list
	}
	return append(list, item)
}
