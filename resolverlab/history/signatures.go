package history

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// maxChecks bounds the signature checks between two keysets, however many of
// their tags collide (CVE-2023-50387).
const maxChecks = 64

// A checker verifies the keysets of one zone.
type checker struct {
	zone       string
	verify     trustanchor.Verifier
	algorithms []uint8
}

func newChecker(zone string, verify trustanchor.Verifier, algorithms []uint8) checker {
	if verify == nil {
		verify = dnssec.Verify
	}
	if algorithms == nil {
		algorithms = dnssec.Algorithms[:]
	}
	return checker{dns.CanonicalName(zone), verify, algorithms}
}

// signing is the good signatures over a keyset, and the key that made each.
type signing struct {
	sigs []*dns.RRSIG
	keys []*dns.DNSKEY
}

// midpoint averages the middles of the validity periods in serial arithmetic.
func (s signing) midpoint() time.Time {
	if len(s.sigs) == 0 {
		return time.Time{}
	}
	base := s.sigs[0].Inception
	var sum int64
	for _, sig := range s.sigs {
		sum += int64(int32(sig.Inception-base)) + int64(int32(sig.Expiration-base))
	}
	return time.Unix(int64(base)+sum/int64(2*len(s.sigs)), 0).UTC()
}

// precedes compares two midpoints (RFC 1982).
func precedes(a, b time.Time) bool { return int32(dnssec.Serial(a)-dnssec.Serial(b)) < 0 }

func (c checker) knows(key *dns.DNSKEY) bool { return slices.Contains(c.algorithms, key.Algorithm) }

// signedBy returns the good signatures by keys over a keyset, whatever their
// dates. It is an error if there is none.
func (c checker) signedBy(keys []*dns.DNSKEY, set Keyset) (signing, error) {
	var good signing
	var cause error
	rrset, checks := Keyset{Keys: set.Keys}.Records(c.zone), 0
	for _, key := range keysWhere(keys, c.knows) {
		tag := key.KeyTag()
		for _, sig := range set.Sigs {
			if sig.KeyTag != tag || sig.Algorithm != key.Algorithm || !c.isZoneSignature(sig) {
				continue
			}
			if checks++; checks > maxChecks {
				return signing{}, fmt.Errorf("it needs more than %d signature checks", maxChecks)
			}
			if err := c.verify(renamed(sig, c.zone), renamed(key, c.zone), rrset); err != nil {
				cause = fmt.Errorf("key %d: %w", tag, err)
				continue
			}
			good.sigs, good.keys = append(good.sigs, sig), append(good.keys, key)
		}
	}
	switch {
	case good.sigs != nil:
		return good, nil
	case cause != nil:
		return good, cause
	}
	return good, fmt.Errorf("it has no signature by %s", nameKeys(keys))
}

// isZoneSignature passes over the signatures that a provider adds for its own zone.
func (c checker) isZoneSignature(sig *dns.RRSIG) bool {
	return dns.CanonicalName(sig.SignerName) == c.zone && int(sig.Labels) == dns.CountLabel(c.zone)
}

// signedAt is signedBy for the signatures that are valid at a time.
func (c checker) signedAt(now time.Time, keys []*dns.DNSKEY, set Keyset) (signing, error) {
	timely := Keyset{Keys: set.Keys}
	for _, sig := range set.Sigs {
		if dnssec.CheckValidity(sig, now) == nil {
			timely.Sigs = append(timely.Sigs, sig)
		}
	}
	good, err := c.signedBy(keys, timely)
	if err == nil {
		return good, nil
	}
	if untimely, _ := c.signedBy(keys, set); untimely.sigs != nil {
		sig := untimely.sigs[0]
		err = fmt.Errorf("key %d: %w: it runs from %s to %s, and the time is %s", sig.KeyTag, dnssec.CheckValidity(sig, now),
			showTime(dnssec.Time(sig.Inception, now)), showTime(dnssec.Time(sig.Expiration, now)), showTime(now))
	}
	return good, err
}

// vouches is [Keyset.Vouches] with the evidence.
func (c checker) vouches(older, newer Keyset) (signing, error) {
	points := older.entryPoints()
	if len(points) == 0 {
		return signing{}, errors.New("the older keyset has no SEP key")
	}
	revoked := keysWhere(older.Keys, hasRevokeFlag)
	addsKey := slices.ContainsFunc(newer.entryPoints(), func(key *dns.DNSKEY) bool { return !holdsKey(points, key) })
	var signers []*dns.DNSKEY
	for _, key := range points {
		switch {
		case !holdsKey(revoked, key):
			signers = append(signers, key, reflagged(key, key.Flags|dns.REVOKE))
		case !addsKey && hasRevokeFlag(key):
			signers = append(signers, key)
		}
	}
	if len(signers) == 0 {
		return signing{}, errors.New("every SEP key of the older keyset is revoked, and can bring in no other")
	}
	return c.signedBy(signers, newer)
}

// allRevoked reports whether a keyset deletes its trust point (RFC 5011 section 5).
func (c checker) allRevoked(set Keyset) bool {
	points := set.entryPoints()
	if len(points) == 0 || slices.ContainsFunc(points, lacksRevokeFlag) {
		return false
	}
	good, _ := c.signedBy(points, set)
	return !slices.ContainsFunc(points, func(key *dns.DNSKEY) bool { return !slices.Contains(good.keys, key) })
}

// allUnknown reports whether a keyset's SEP keys all have unknown algorithms.
func (c checker) allUnknown(set Keyset) bool {
	points := set.entryPoints()
	return len(points) > 0 && !slices.ContainsFunc(points, c.knows)
}

// nameKeys names keys for people, each by the tag that it had before any revocation.
func nameKeys(keys []*dns.DNSKEY) string {
	var names []string
	for _, key := range keys {
		name := strconv.Itoa(int(reflagged(key, key.Flags&^dns.REVOKE).KeyTag()))
		if slices.Contains(names, name) {
			continue
		}
		if hasRevokeFlag(key) {
			name += fmt.Sprintf(" (revoked, as %d)", key.KeyTag())
		}
		names = append(names, name)
	}
	switch len(names) {
	case 0:
		return "a usable key"
	case 1:
		return "key " + names[0]
	}
	return "keys " + strings.Join(names, ", ")
}

func showTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }
