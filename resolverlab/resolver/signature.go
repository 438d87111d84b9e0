package resolver

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// verify looks for one good signature over a set by one of a zone's keys
// (RFC 4035 section 5.3, RFC 6840 section 5.4). The response that holds the set
// may then last no longer than that signature allows (RFC 4035 section 5.3.3).
func (t *task) verify(resp *response, set *rrset, by link) (*dns.RRSIG, verdict) {
	if len(set.sigs) == 0 {
		return nil, bogus(edeRRSIGsMissing, "%s is not signed", set)
	}
	v := bogus(edeDNSKEYMissing, "%s is not signed by a key of %s", set, by.zone)
	for _, sig := range set.sigs[:min(len(set.sigs), maxSignatures)] {
		if !t.applies(sig, set, by.zone) {
			continue
		}
		for _, key := range by.keys {
			// Tags are not unique, so every key that has this one is tried.
			if key.Algorithm != sig.Algorithm || key.KeyTag() != sig.KeyTag {
				continue
			}
			switch v = t.check(sig, key, set); {
			case v.security == Secure:
				resp.ttl = min(resp.ttl, sig.OrigTtl, sig.Expiration-dnssec.Serial(t.now))
				return sig, v
			case v.unfinished:
				return nil, v
			}
		}
	}
	return nil, v
}

// applies makes the checks of RFC 4035 section 5.3.1 that need no key or clock.
func (t *task) applies(sig *dns.RRSIG, set *rrset, zone string) bool {
	labels := int(sig.Labels)
	return dns.CanonicalName(sig.SignerName) == zone && within(set.name, zone) &&
		labels <= dns.CountLabel(set.name) && labels >= dns.CountLabel(zone) &&
		slices.Contains(t.cfg.Algorithms, sig.Algorithm)
}

// check tries one signature with one key.
func (t *task) check(sig *dns.RRSIG, key *dns.DNSKEY, set *rrset) verdict {
	switch err := dnssec.CheckValidity(sig, t.now); {
	case errors.Is(err, dnssec.ErrExpired):
		return bogus(edeExpired, "%s, key %d: %v", set, sig.KeyTag, err)
	case err != nil:
		return bogus(edeNotYetValid, "%s, key %d: %v", set, sig.KeyTag, err)
	}
	if err := cmp.Or(t.checks.spend(), t.failedChecks.exceeded()); err != nil {
		return unfinished(err)
	}
	verify := t.cfg.Verify
	if verify == nil {
		verify = dnssec.Verify
	}
	if err := verify(sig, key, set.records); err != nil {
		t.failedChecks.used++
		return bogus(edeBogus, "%s, key %d: %v", set, sig.KeyTag, err)
	}
	return secure
}

// expandedFrom returns the name whose wildcard a set was made from, according to
// one of its signatures (RFC 4035 section 5.3.4).
func (s *rrset) expandedFrom(sig *dns.RRSIG) (encloser string, expanded bool) {
	labels := dns.CountLabel(s.name)
	if strings.HasPrefix(s.name, "*.") {
		labels-- // RFC 4034 section 3.1.3
	}
	return ancestor(s.name, int(sig.Labels)), int(sig.Labels) < labels
}

// claimsWildcard reports whether any signature says that the set was expanded.
func (s *rrset) claimsWildcard() bool {
	return slices.ContainsFunc(s.sigs, func(sig *dns.RRSIG) bool {
		_, expanded := s.expandedFrom(sig)
		return expanded
	})
}
