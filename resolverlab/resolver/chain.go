package resolver

import (
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// A link is where the chain of trust stands at some name.
type link struct {
	verdict
	// zone is the closest secure zone at or above the name, and keys are its keys.
	zone string
	keys []*dns.DNSKEY
	// gap is set if it is unknown whether a zone cut lies below zone.
	gap error
	// absent means that the name is proved not to exist, so that no zone cut lies
	// below it (RFC 8020 section 2).
	absent bool
}

// chain follows the chain of trust from the closest trust point down to a name,
// one label at a time (RFC 4035 section 5).
func (t *task) chain(name string) link {
	l, ok := t.links[name]
	if ok {
		return l
	}
	switch point, covered := t.cfg.Anchors.Closest(name); {
	case !covered:
		l.why = because(edeOther, "no trust anchor covers %s", name)
	case point == name:
		l = t.trustPoint(name)
	case t.cfg.SkipLabels && t.hasSecureDS(name):
		l = t.descend(link{}, name)
	default:
		if l = t.chain(parent(name)); l.security == Secure && !l.absent {
			l = t.descend(l, name)
		}
	}
	l.inherited = true
	t.links[name] = l
	return l
}

// hasSecureDS reports whether a name has a DS set that its signer vouches for. The
// labels between the two then need no query.
func (t *task) hasSecureDS(name string) bool {
	resp, err := t.lookup(question{name, dns.TypeDS}, t.validate)
	return err == nil && resp.verdict.security == Secure && find(resp.answer, name, dns.TypeDS) != nil
}

// trustPoint authenticates a zone's keys by its trust anchors.
func (t *task) trustPoint(zone string) link {
	if _, v := t.usable(zone, t.anchors(zone)); v.security == Insecure {
		return link{verdict: v}
	}
	// Fetching the keys can revoke anchors, and even delete the trust point.
	if _, err := t.obtain(question{zone, dns.TypeDNSKEY}); err != nil {
		return link{verdict: unfinished(err)}
	}
	if !t.isTrustPoint(zone) {
		return t.chain(zone)
	}
	return t.enter(zone, t.anchors(zone), "trust anchor")
}

// anchors returns a zone's trusted keys, all in the form of DS records.
func (t *task) anchors(zone string) []*dns.DS {
	var anchors []*dns.DS
	for _, key := range t.cfg.Anchors.Keys(zone) {
		switch {
		case !key.Trusted():
		case key.DNSKEY == nil:
			anchors = append(anchors, key.DS)
		default:
			if ds := t.digestOf(key.DNSKEY); ds != nil {
				anchors = append(anchors, ds)
			}
		}
	}
	return anchors
}

// digestOf returns a trust anchor as a DS record. Every query needs that, so it is
// worked out once.
func (r *Resolver) digestOf(key *dns.DNSKEY) *dns.DS {
	ds, ok := r.digests.Get(*key)
	if ok {
		return ds
	}
	// A whole key is usable whichever digests the resolver understands.
	for _, digest := range slices.Concat(r.cfg.Digests, supportedDigests) {
		if ds = key.ToDS(digest); ds != nil {
			break
		}
	}
	r.digests.Add(*key, ds)
	return ds
}

// descend takes the chain one label down from a secure zone (RFC 4035 section 5.2).
func (t *task) descend(above link, name string) link {
	if v, ok := t.unsignedByAlias(above, name); ok {
		return link{verdict: v}
	}
	resp, err := t.lookup(question{name, dns.TypeDS}, t.validate)
	if err == nil && resp.verdict.unfinished {
		err = resp.verdict.why
	}
	if err != nil {
		// The name may be no zone cut, and a DS set further down that is signed by the
		// same zone would show as much.
		if above.gap == nil {
			above.gap = err
		}
		return above
	}
	if resp.verdict.security != Secure {
		return link{verdict: resp.verdict}
	}
	if ds := find(resp.answer, name, dns.TypeDS); ds != nil {
		return t.enter(name, recordsOf[*dns.DS](ds), "DS record")
	}
	if resp.unsignedCut {
		return link{verdict: withoutDS(name)}
	}
	above.absent = resp.rcode == dns.RcodeNameError
	return above
}

func withoutDS(zone string) verdict {
	return insecure(edeOther, "%s is delegated without a DS record", zone)
}

// unsignedByAlias saves the query for a DS set if the alias that led here came
// with its denial, as it does from a server that went on to the referral.
func (t *task) unsignedByAlias(above link, name string) (verdict, bool) {
	q := question{name, dns.TypeDS}
	if t.alias == nil || len(t.alias.spare) == 0 || !within(t.alias.target, name) || above.gap != nil || t.recall(q) != nil {
		return verdict{}, false
	}
	denial := response{question: q, authority: t.alias.spare}
	v := t.deniedBy(&denial, above)
	if v.security == Secure && denial.unsignedCut {
		v = withoutDS(name)
	}
	return v, v.security == Insecure
}

// enter authenticates a zone's DNSKEY set: a key that one of the DS records
// names must have signed it. Any one will do (RFC 6840 section 5.11).
func (t *task) enter(zone string, all []*dns.DS, source string) link {
	usable, v := t.usable(zone, all)
	if v.security != Secure {
		return link{verdict: v}
	}
	q := question{zone, dns.TypeDNSKEY}
	if known := t.recall(q); known != nil && known.judged && !known.entry {
		// It was judged as mere data, which says nothing of these DS records.
		again := *known
		again.judged = false
		t.seen[q] = &again
	}
	resp, err := t.lookup(q, func(resp *response) verdict {
		resp.entry = true
		set := find(resp.answer, zone, dns.TypeDNSKEY)
		entry := slices.DeleteFunc(zoneKeys(set), func(key *dns.DNSKEY) bool { return !named(key, usable) })
		if len(entry) == 0 {
			return bogus(edeDNSKEYMissing, "no DNSKEY of %s matches a %s", zone, source)
		}
		resp.authority = nil // A zone's keys come from no wildcard, and need no proof.
		_, v := t.verify(resp, set, link{zone: zone, keys: entry})
		if v.why.ede == edeDNSKEYMissing {
			return bogus(edeDNSKEYMissing, "the DNSKEY set of %s is not signed by a key that matches a %s", zone, source)
		}
		return v
	})
	if err != nil {
		return link{verdict: unfinished(err)}
	}
	return link{verdict: resp.verdict, zone: zone, keys: zoneKeys(find(resp.answer, zone, dns.TypeDNSKEY))}
}

// usable picks the DS records that the resolver understands. A zone that has
// only others counts as unsigned (RFC 4035 section 5.2, RFC 6840 section 5.2).
func (t *task) usable(zone string, all []*dns.DS) ([]*dns.DS, verdict) {
	if len(all) == 0 {
		return nil, bogus(edeDNSKEYMissing, "no key of %s is trusted", zone)
	}
	usable := slices.DeleteFunc(slices.Clone(all), func(ds *dns.DS) bool { return !slices.Contains(t.cfg.Algorithms, ds.Algorithm) })
	if len(usable) == 0 {
		return nil, insecure(edeAlgorithm, "%s is signed with the unsupported algorithm %d", zone, all[0].Algorithm)
	}
	digest := usable[0].DigestType
	usable = slices.DeleteFunc(usable, func(ds *dns.DS) bool { return !slices.Contains(t.cfg.Digests, ds.DigestType) })
	if len(usable) == 0 {
		return nil, insecure(edeDigest, "the DS records of %s use the unsupported digest type %d", zone, digest)
	}
	return usable, secure
}

// named reports whether a DS record names the key. SHA-1 is ignored where the
// key has a stronger digest (RFC 4509 section 3).
func named(key *dns.DNSKEY, records []*dns.DS) bool {
	tag := key.KeyTag()
	digests := map[uint8]*dns.DS{} // So that many records cost no more hashing than few.
	var weak, hasStrong bool
	for _, ds := range records {
		if ds.KeyTag != tag || ds.Algorithm != key.Algorithm {
			continue
		}
		if digests[ds.DigestType] == nil {
			digests[ds.DigestType] = key.ToDS(ds.DigestType)
		}
		own := digests[ds.DigestType]
		match := own != nil && strings.EqualFold(own.Digest, ds.Digest)
		switch {
		case ds.DigestType == dns.SHA1:
			weak = weak || match
		case match:
			return true
		default:
			hasStrong = true
		}
	}
	return weak && !hasStrong
}

// zoneKeys returns the keys that may verify a zone's data (RFC 4034 section 2.1,
// RFC 5011 section 2.1).
func zoneKeys(set *rrset) []*dns.DNSKEY {
	return slices.DeleteFunc(recordsOf[*dns.DNSKEY](set), func(key *dns.DNSKEY) bool {
		return key.Flags&dns.ZONE == 0 || key.Flags&dns.REVOKE != 0 || key.Protocol != 3
	})
}
