package check

import (
	"net"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
)

// judgeDenial lets a denial stand for "resolved" only if it came from the root.
// Filters and stubs make up their own, to which no sentinel was applied.
func (e *examiner) judgeDenial(x *exchange, t measure.Test) {
	switch {
	case len(x.reply.Answer) > 0:
		x.Status, x.Detail = rewritten, "a name that does not exist was given an answer"
	case len(rrset(x.reply.Ns, ".", dns.TypeSOA)) == 0:
		x.Status, x.Detail = rewritten, "the denial lacks the root’s SOA record, so it did not come from the root"
	case e.lacksSignatures(x, e.root, x.reply.Ns):
		x.Status, x.Detail = rewritten, "the root’s keys came with signatures, but this denial has none, so it did not come from the root"
	case t == measure.Control:
		e.verifyControl(x, e.root, x.reply.Ns)
		x.Verified = x.Verified && e.deniesTopLabel(x)
	}
}

// lacksSignatures reports whether a section has none, although this resolver
// gave them with the zone's keys.
func (e *examiner) lacksSignatures(x *exchange, keys keyset, section []dns.RR) bool {
	return len(keys.signatures) > 0 && len(signaturesIn(section)) == 0 && (x.CD || !e.signsOnlyWithCD)
}

// deniesTopLabel reports whether a signed record covers the name's random label
// (RFC 4035 section 5.4, RFC 5155 section 8.4).
func (e *examiner) deniesTopLabel(x *exchange) bool {
	start, _ := dns.PrevLabel(x.Name, 1)
	top := x.Name[start:]
	for _, sig := range e.signatures {
		for _, rr := range rrset(x.reply.Ns, sig.Hdr.Name, sig.TypeCovered) {
			switch rr := rr.(type) {
			case *dns.NSEC:
				if dnssec.Compare(rr.Hdr.Name, top) < 0 && (rr.NextDomain == "." || dnssec.Compare(top, rr.NextDomain) < 0) {
					return true
				}
			case *dns.NSEC3:
				if rr.Cover(top) {
					return true
				}
			}
		}
	}
	return false
}

// judgeAddress checks that an answer is the test zone's own.
func (e *examiner) judgeAddress(x *exchange, t measure.Test) {
	addresses := addressesIn(x.reply.Answer)
	switch {
	case len(addresses) == 0:
		x.Status, x.Detail = rewritten, "a name that every test zone has was given no address, so it is filtered or the zone is wrong"
	case slices.ContainsFunc(addresses, isNullAddress):
		x.Status, x.Detail = rewritten, "it was given the null address, as filters do"
	case t == measure.Control && e.lacksSignatures(x, e.zone, x.reply.Answer):
		x.Status, x.Detail = rewritten, "the zone’s keys came with signatures, but this answer has none"
	case t == measure.Control:
		e.addresses = addresses
		e.verifyControl(x, e.zone, x.reply.Answer)
	case !overlap(addresses, e.addresses):
		x.Status, x.Detail = rewritten, "it was given "+addresses[0]+", which is not the test zone’s address"
	case t == measure.Bogus:
		if sound, _ := e.zone.verify(x.reply.Answer); len(sound) > 0 {
			x.Status, x.Detail = otherError, "its signature is good, so the zone is not a Rollcall test zone"
		}
	}
}

func (e *examiner) verifyControl(x *exchange, keys keyset, section []dns.RR) {
	sound, forged := keys.verify(section)
	if forged {
		x.Status, x.Detail = rewritten, "its signature does not verify"
		return
	}
	e.signatures = sound
	_, err := outOfPeriod(sound, e.cfg.Now())
	x.Verified = len(sound) > 0 && err == nil
}

func addressesIn(section []dns.RR) []string {
	var addresses []string
	for _, rr := range section {
		switch rr := rr.(type) {
		case *dns.A:
			addresses = append(addresses, rr.A.String())
		case *dns.AAAA:
			addresses = append(addresses, rr.AAAA.String())
		}
	}
	return addresses
}

func isNullAddress(address string) bool { return net.ParseIP(address).IsUnspecified() }

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(address string) bool { return slices.Contains(b, address) })
}
