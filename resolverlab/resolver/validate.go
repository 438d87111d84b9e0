package resolver

import (
	"slices"

	"github.com/miekg/dns"
)

// validate is the judge of every response but the DNSKEY sets in a chain of trust.
func (t *task) validate(resp *response) verdict {
	if len(resp.answer) == 0 {
		return t.validateDenial(resp)
	}
	if resp.qtype == dns.TypeRRSIG && resp.answer[0].rrtype == dns.TypeRRSIG {
		return verdict{why: because(edeOther, "signatures are not themselves signed")}
	}
	v := secure
	for _, set := range resp.signedAnswer() {
		if v = v.and(t.validateSet(resp, set)); v.fails() {
			return v
		}
	}
	if v.security == Secure && !resp.proved {
		resp.authority = nil // AD vouches for this section too (RFC 4035 section 3.2.3).
	}
	if resp.answer[0].name != resp.name {
		return t.validateRedirection(resp, v)
	}
	return v
}

// validateRedirection judges the use of a DNAME, given the verdict on the record.
func (t *task) validateRedirection(resp *response, v verdict) verdict {
	dname := resp.answer[0]
	if v.security != Secure {
		// Anyone could otherwise lead a name away from its trust anchor.
		point, covered := t.cfg.Anchors.Closest(resp.home())
		if covered && below(point, dname.name) && t.negativeAnchor(resp.home(), point) == "" {
			return bogus(edeBogus, "%s is not secure, and would hide the trust point %s", dname, point)
		}
	} else if resp.contradicted {
		// The signature covers only a CNAME that could have been made from the DNAME
		// (RFC 4035 section 4.8). The DNAME itself is sound.
		sound := *resp
		sound.judged, sound.verdict, sound.generation, sound.contradicted = true, v, t.generation, false
		t.rememberAlias(&sound)
		return bogus(edeBogus, "the CNAME of %s does not follow from %s", resp.name, dname)
	}
	return v
}

// validateSet validates data, with the proof that a wildcard needs: that no
// closer name exists (RFC 4035 section 5.3.4).
func (t *task) validateSet(resp *response, set *rrset) verdict {
	home := set.question().home()
	if resp.qtype == dns.TypeDS && !within(resp.home(), home) {
		// An alias in place of a DS set is the parent's too, and judging it so keeps
		// the chain of trust from depending on itself.
		home = resp.home()
	}
	zone := t.signingZone(home, []*rrset{set})
	if zone.security != Secure {
		return zone.verdict
	}
	sig, v := t.verify(resp, set, zone)
	if v.security != Secure {
		return v
	}
	encloser, expanded := set.expandedFrom(sig)
	if !expanded {
		return secure
	}
	if set.rrtype == dns.TypeDNAME {
		return bogus(edeBogus, "%s comes from a wildcard", set) // RFC 4592 section 4.4
	}
	proof, v := t.proofOf(resp, zone)
	if v.security != Secure {
		return v
	}
	return proof.noCloserMatch(set.name, encloser)
}

// validateDenial validates NXDOMAIN and NODATA (RFC 4035 section 5.4).
func (t *task) validateDenial(resp *response) verdict {
	zone := t.signingZone(resp.home(), resp.authority)
	if zone.security == Bogus && resp.rcode == dns.RcodeNameError {
		// A trust point can outlive its zone. A superior one may then prove that the
		// name is gone (RFC 6840 section 5.10).
		point, _ := t.cfg.Anchors.Closest(resp.home())
		gone := *resp
		if t.deniedBy(&gone, t.signingZone(parent(point), resp.authority)).security == Secure {
			*resp = gone
			return secure
		}
	}
	return t.deniedBy(resp, zone)
}

// deniedBy validates a denial as coming from one zone.
func (t *task) deniedBy(resp *response, zone link) verdict {
	if zone.security != Secure {
		return zone.verdict
	}
	proof, v := t.proofOf(resp, zone)
	if v.security != Secure {
		return v
	}
	if resp.rcode == dns.RcodeNameError {
		if v = proof.noName(resp.name); v.security != Bogus {
			return v
		}
		// The rcode is not signed. Some servers get it wrong for empty non-terminals.
		if _, noData := proof.noData(resp.question); noData.security != Secure {
			return v
		}
		resp.rcode = dns.RcodeSuccess
	}
	types, v := proof.noData(resp.question)
	resp.unsignedCut = types.isDelegation() // RFC 6840 section 4.4
	resp.nxname = types.has(dns.TypeNXNAME)
	return v
}

// signingZone returns the link for the zone that must have signed some sets about
// a name. Their signatures may name that zone, if it lies between the trust point
// and the name; otherwise the chain is followed all the way to the name, in
// search of proof that no signature is needed.
func (t *task) signingZone(name string, sets []*rrset) link {
	point, _ := t.cfg.Anchors.Closest(name)
	if zone := t.negativeAnchor(name, point); zone != "" {
		return link{verdict: insecure(edeOther, "%s has a negative trust anchor", zone)}
	}
	signer := ""
	for _, set := range sets {
		for _, sig := range set.sigs {
			claimed := dns.CanonicalName(sig.SignerName)
			if len(claimed) > len(signer) && within(name, claimed) && within(claimed, point) {
				signer = claimed
			}
		}
	}
	if signer == "" {
		signer = name
	}
	l := t.chain(signer)
	if l.gap != nil {
		return link{verdict: unfinished(l.gap)}
	}
	return l
}

// negativeAnchor returns the negative trust anchor that covers a name, if any. A
// trust point below one starts validation again (RFC 7646 sections 1.1 and 3).
func (t *task) negativeAnchor(name, point string) string {
	for _, zone := range t.insecure {
		if within(name, zone) && !below(point, zone) {
			return zone
		}
	}
	return ""
}

// A proof is a zone's authenticated NSEC or NSEC3 records.
type proof interface {
	// noName proves that a name does not exist, and that no wildcard stands for it.
	noName(name string) verdict
	// noData proves that a name lacks a type. It returns the types that the name
	// has, if it has a record of its own.
	noData(q question) (bitmap, verdict)
	// noCloserMatch proves that the wildcard below encloser stands for a name.
	noCloserMatch(name, encloser string) verdict
}

// proofOf authenticates the authority section, and gathers its denial records.
// Those of other zones prove nothing, and are dropped.
func (t *task) proofOf(resp *response, zone link) (proof, verdict) {
	nsec, nsec3 := nsecProof{}, nsec3Proof{zone: zone.zone, hashes: &t.hashes, known: map[string]string{}}
	var kept []*rrset
	for _, set := range resp.authority {
		if set.rrtype != dns.TypeSOA && set.belongsOutside(zone.zone) {
			continue
		}
		sig, v := t.verify(resp, set, zone)
		if v.security != Secure {
			return nil, v
		}
		kept = append(kept, set)
		owner := set.name
		if encloser, expanded := set.expandedFrom(sig); expanded {
			owner = child("*", encloser) // What was signed is the wildcard's own record.
		}
		// The next name is one of the zone's own (RFC 4034 section 4.1.1).
		nsec.add(owner, slices.DeleteFunc(recordsOf[*dns.NSEC](set), func(record *dns.NSEC) bool {
			return !within(dns.CanonicalName(record.NextDomain), zone.zone)
		}))
		nsec3.add(owner, recordsOf[*dns.NSEC3](set))
	}
	resp.authority, resp.proved = kept, true
	switch {
	case len(nsec) > 0:
		return nsec, secure
	case len(nsec3.records) == 0:
		return nil, bogus(edeNSECMissing, "the response for %s has no NSEC or NSEC3 record of %s", resp.question, zone.zone)
	case nsec3.records[0].Iterations > maxIterations:
		return nil, insecure(edeIterations, "%s uses %d NSEC3 iterations", zone.zone, nsec3.records[0].Iterations)
	}
	return &nsec3, secure
}

// belongsOutside reports whether a set is outside a zone, or signed only by others.
func (s *rrset) belongsOutside(zone string) bool {
	for _, sig := range s.sigs {
		if dns.CanonicalName(sig.SignerName) == zone {
			return false
		}
	}
	return len(s.sigs) > 0 || !within(s.name, zone)
}
