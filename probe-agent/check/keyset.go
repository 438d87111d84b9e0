package check

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
)

// maxSignatures bounds the work that one hostile reply can cause.
const maxSignatures = 16

// keyset is a zone's DNSKEY set as one resolver gave it.
type keyset struct {
	keys []*dns.DNSKEY
	// signatures holds those that verify, whatever their period, by their key.
	signatures map[*dns.DNSKEY]*dns.RRSIG
}

// fetchKeys sets CD, so that a resolver that can validate nothing still answers.
func (e *examiner) fetchKeys(ctx context.Context, zone string) keyset {
	x := e.ask(ctx, request{test: "keys", name: zone, qtype: dns.TypeDNSKEY, cd: true, verified: true})
	if x.Status != resolved {
		return keyset{}
	}
	set := keyset{keys: dnsclient.RecordsOf[*dns.DNSKEY](rrset(x.reply.Answer, zone, dns.TypeDNSKEY)), signatures: map[*dns.DNSKEY]*dns.RRSIG{}}
	slices.SortFunc(set.keys, func(a, b *dns.DNSKEY) int { return cmp.Compare(a.KeyTag(), b.KeyTag()) })
	for _, sig := range signaturesIn(x.reply.Answer) {
		if key, _ := set.signingKey(sig, x.reply.Answer); key != nil && sig.TypeCovered == dns.TypeDNSKEY {
			set.signatures[key] = sig
		}
	}
	x.Verified = set.validAt(e.cfg.Now())
	return set
}

// followSigner fetches the keys of the control's branch, if that is a zone of its own.
func (e *examiner) followSigner(ctx context.Context, control *exchange) {
	branch := measure.ValidBranch + "." + e.under + "."
	for _, sig := range signaturesIn(control.reply.Answer) {
		if e.signer == "" && strings.EqualFold(sig.SignerName, branch) {
			e.signer, e.zone = branch, e.fetchKeys(ctx, branch)
		}
	}
}

// signingKey returns the key that made a signature over its RRset in a section. If
// none did, known says whether the signature claims to be by one of them.
func (s keyset) signingKey(sig *dns.RRSIG, section []dns.RR) (key *dns.DNSKEY, known bool) {
	for _, key := range s.keys {
		if key.KeyTag() == sig.KeyTag && key.Algorithm == sig.Algorithm && dnssec.Supported(key.Algorithm) {
			known = true
			if dnssec.Verify(sig, key, rrset(section, sig.Hdr.Name, sig.TypeCovered)) == nil {
				return key, true
			}
		}
	}
	return nil, known
}

// signers returns the keys that a validator can enter the zone by. A revoked
// key signs too, but only to prove its revocation (RFC 5011 section 2.1).
func (s keyset) signers() []*dns.DNSKEY {
	signers := s.filter(func(k *dns.DNSKEY) bool { return s.signatures[k] != nil && !isRevoked(k) })
	if slices.ContainsFunc(signers, isKSK) {
		return slices.DeleteFunc(signers, func(k *dns.DNSKEY) bool { return !isKSK(k) })
	}
	return signers
}

func (s keyset) validAt(now time.Time) bool {
	return slices.ContainsFunc(s.signers(), func(k *dns.DNSKEY) bool { return dnssec.CheckValidity(s.signatures[k], now) == nil })
}

func (s keyset) filter(keep func(*dns.DNSKEY) bool) []*dns.DNSKEY {
	return slices.DeleteFunc(slices.Clone(s.keys), func(k *dns.DNSKEY) bool { return !keep(k) })
}

// verify looks at the signatures in a section. They are sound if every RRset that
// has one by this set has one that verifies, and forged if some RRset has not.
func (s keyset) verify(section []dns.RR) (sound []*dns.RRSIG, forged bool) {
	holds := map[dns.Question]bool{}
	for _, sig := range signaturesIn(section) {
		key, known := s.signingKey(sig, section)
		if covered := (dns.Question{Name: strings.ToLower(sig.Hdr.Name), Qtype: sig.TypeCovered}); known {
			holds[covered] = holds[covered] || key != nil
		}
		if key != nil {
			sound = append(sound, sig)
		}
	}
	for _, ok := range holds {
		if !ok {
			return nil, true
		}
	}
	return sound, false
}

// bestKeyset picks the most telling of the resolvers' views of the root: caches
// differ during a rollover, and some forwarders strip signatures.
func bestKeyset(examiners []*examiner, now time.Time) keyset {
	var best keyset
	var newest time.Time
	for _, e := range examiners {
		var signed time.Time
		for _, sig := range e.root.signatures {
			if t := dnssec.Time(sig.Inception, now); t.After(signed) {
				signed = t
			}
		}
		if len(best.keys) == 0 || signed.After(newest) {
			best, newest = e.root, signed
		}
	}
	return best
}

func isKSK(k *dns.DNSKEY) bool     { return k.Flags&dnssec.KSK == dnssec.KSK }
func isRevoked(k *dns.DNSKEY) bool { return k.Flags&dns.REVOKE != 0 }

func signaturesIn(section []dns.RR) []*dns.RRSIG {
	sigs := dnsclient.RecordsOf[*dns.RRSIG](section)
	return sigs[:min(len(sigs), maxSignatures)]
}

func rrset(section []dns.RR, name string, rrtype uint16) []dns.RR {
	return slices.DeleteFunc(slices.Clone(section), func(rr dns.RR) bool {
		return rr.Header().Rrtype != rrtype || !strings.EqualFold(rr.Header().Name, name)
	})
}
