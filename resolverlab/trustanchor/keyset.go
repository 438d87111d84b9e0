package trustanchor

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// maxChecks bounds the signature checks for one keyset, however many of its
// tags collide. An honest zone needs one for each key that signs.
const maxChecks = 64

// keyset is a fetched DNSKEY RRset.
type keyset struct {
	rrset  []dns.RR
	sigs   []*dns.RRSIG
	keys   []published
	verify Verifier
	now    time.Time
	checks int
}

// published is a zone key, of a supported algorithm, in a keyset.
type published struct {
	*entry
	record *dns.DNSKEY // as it was published
}

func (k published) revokeBit() bool { return k.record.Flags&dns.REVOKE != 0 }

// validation is a good signature by a trust anchor.
type validation struct {
	by  *entry
	sig *dns.RRSIG
}

func (s *Store) newKeyset(zone string, rrs []dns.RR, now time.Time) *keyset {
	set := &keyset{verify: s.verify, now: now}
	for _, rr := range rrs {
		if rr == nil || rr.Header().Class != dns.ClassINET || canonical(rr.Header().Name) != zone {
			continue
		}
		switch rr := rr.(type) {
		case *dns.RRSIG:
			if rr.TypeCovered == dns.TypeDNSKEY && canonical(rr.SignerName) == zone && int(rr.Labels) == dns.CountLabel(zone) {
				set.sigs = append(set.sigs, rr)
			}
		case *dns.DNSKEY:
			set.rrset = append(set.rrset, rr)
			if rr.Flags&dns.ZONE == 0 || rr.Protocol != 3 || !slices.Contains(s.algorithms, rr.Algorithm) {
				continue
			}
			if k, err := (Key{DNSKEY: unrevoked(rr)}).normal(); err == nil {
				set.keys = append(set.keys, published{newEntry(k), rr})
			}
		}
	}
	return set
}

// has reports whether the key is published without the REVOKE bit.
func (set *keyset) has(e *entry) bool {
	return slices.ContainsFunc(set.keys, func(k published) bool { return !k.revokeBit() && k.is(e) })
}

// signature returns the key's newest good signature. With none, the error says
// what was wrong, and is nil if the key did not sign at all.
func (set *keyset) signature(k published) (best *dns.RRSIG, err error) {
	tag := k.record.KeyTag()
	for _, sig := range set.sigs {
		if sig.KeyTag != tag || sig.Algorithm != k.record.Algorithm {
			continue
		}
		if bad := set.check(sig, k.record); bad != nil {
			err = fmt.Errorf("key %d: %w", tag, bad)
		} else if best == nil || set.inception(sig).After(set.inception(best)) {
			best = sig
		}
	}
	return best, err
}

func (set *keyset) check(sig *dns.RRSIG, key *dns.DNSKEY) error {
	if err := dnssec.CheckValidity(sig, set.now); err != nil {
		return err
	}
	if set.checks++; set.checks > maxChecks {
		return fmt.Errorf("the keyset needs more than %d signature checks", maxChecks)
	}
	return set.verify(sig, key, set.rrset)
}

func (set *keyset) inception(sig *dns.RRSIG) time.Time { return dnssec.Time(sig.Inception, set.now) }

// revokes reports whether the key has the REVOKE bit and signed the keyset.
func (set *keyset) revokes(k published) bool {
	if !k.revokeBit() {
		return false
	}
	sig, _ := set.signature(k)
	return sig != nil
}

// validate returns the signatures by the point's anchors, if there are any and
// the keyset is not a replay.
func (set *keyset) validate(p *point) ([]validation, error) {
	var valid []validation
	var newest time.Time
	cause := errors.New("no trust anchor has signed the keyset")
	for _, k := range set.keys {
		e := p.find(k.entry)
		if e == nil || !e.Trusted() || k.revokeBit() {
			continue
		}
		if sig, err := set.signature(k); sig != nil {
			valid = append(valid, validation{e, sig})
			newest = later(newest, set.inception(sig))
		} else if err != nil {
			cause = err
		}
	}
	if valid == nil {
		return nil, cause
	}
	if newest.Before(p.newest()) {
		return nil, fmt.Errorf("the keyset of %s is older than one already seen", newest.UTC().Format(time.RFC3339))
	}
	return valid, nil
}
