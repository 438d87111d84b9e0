package simnet

import (
	"encoding/binary"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// maxRemembered bounds the memory of checks. Forgetting costs only time.
const maxRemembered = 4096

// A verifier checks each signature once for all the resolvers. What it remembers a
// result by is everything that the check depends on, so it never changes one.
type verifier struct {
	seen    map[string]error
	input   []byte
	scratch [4096]byte
}

func (v *verifier) verify(sig *dns.RRSIG, key *dns.DNSKEY, rrset []dns.RR) error {
	if !v.describe(sig, key, rrset) {
		return dnssec.Verify(sig, key, rrset)
	}
	err, ok := v.seen[string(v.input)]
	if !ok {
		if len(v.seen) >= maxRemembered {
			clear(v.seen)
		}
		err = dnssec.Verify(sig, key, rrset)
		v.seen[string(v.input)] = err
	}
	return err
}

// describe fills v.input. It leaves out what a signature does not cover: TTLs,
// and the labels that a wildcard stood for (RFC 4035 section 5.3.2).
func (v *verifier) describe(sig *dns.RRSIG, key *dns.DNSKEY, rrset []dns.RR) bool {
	b := v.input[:0]
	number := func(values ...uint32) {
		for _, n := range values {
			b = binary.BigEndian.AppendUint32(b, n)
		}
	}
	text := func(values ...string) {
		for _, s := range values {
			number(uint32(len(s)))
			b = append(b, s...)
		}
	}
	number(uint32(sig.TypeCovered), uint32(sig.Algorithm), uint32(sig.Labels), sig.OrigTtl, sig.Expiration, sig.Inception, uint32(sig.KeyTag),
		uint32(sig.Hdr.Class), uint32(key.Hdr.Class), uint32(key.Flags), uint32(key.Protocol), uint32(key.Algorithm))
	text(sig.SignerName, sig.Signature, key.Hdr.Name, key.PublicKey)
	covered, _ := dns.PrevLabel(sig.Hdr.Name, int(sig.Labels))
	number(uint32(min(covered, 1)))
	text(sig.Hdr.Name[covered:])
	for _, rr := range rrset {
		rr = dns.Copy(rr) // packing writes to the header
		end, err := dns.PackRR(rr, v.scratch[:], 0, nil, false)
		h := rr.Header()
		if err != nil || h.Name != sig.Hdr.Name {
			return false
		}
		number(uint32(h.Rrtype), uint32(h.Class), uint32(h.Rdlength))
		b = append(b, v.scratch[end-int(h.Rdlength):end]...)
	}
	v.input = b
	return true
}
