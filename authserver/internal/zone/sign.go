package zone

import (
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
)

const (
	// backdating satisfies a validator whose clock is in any wrong time zone.
	backdating = 25 * time.Hour
	// validity leaves six days, at worst, for a validator whose clock is ahead.
	validity = 7 * 24 * time.Hour
	// renewal is how long one set of signatures is served.
	renewal = 24 * time.Hour
	// setback is how far our own clock may step back without a renewal.
	setback = time.Hour
)

// rrset is shared between answers and never changed.
type rrset struct{ records, sigs []dns.RR }

func (z *Zone) sign(d demand, records ...dns.RR) (rrset, error) {
	set, h := rrset{records: records}, records[0].Header()
	if strings.HasPrefix(h.Name, "*") && !strings.HasPrefix(h.Name, "*.") {
		// Escaped, or miekg/dns would sign a label such as "*a" as a wildcard.
		for _, rr := range records {
			rr.Header().Name = `\042` + rr.Header().Name[1:]
		}
	}
	for _, key := range z.signingKeys(h) {
		sig := z.unsigned(key, h)
		if err := sig.Sign(z.signer(key, d), records); err != nil {
			return rrset{}, fmt.Errorf("signing %s %s: %w", h.Name, dns.Type(h.Rrtype), err)
		}
		set.sigs = append(set.sigs, sig)
	}
	return set, nil
}

func (z *Zone) signingKeys(h *dns.RR_Header) (keys []zonekeys.Key) {
	needsKSK := h.Rrtype == dns.TypeDNSKEY && h.Name == z.cfg.Origin
	for _, key := range z.cfg.Keys {
		if isKSK := key.DNSKEY.Flags&dns.SEP != 0; key.Active && isKSK == needsKSK {
			keys = append(keys, key)
		}
	}
	return keys
}

// unsigned returns an RRset's RRSIG, all but the signature.
func (z *Zone) unsigned(key zonekeys.Key, h *dns.RR_Header) *dns.RRSIG {
	return &dns.RRSIG{
		Hdr:         header(h.Name, dns.TypeRRSIG, h.Ttl),
		TypeCovered: h.Rrtype,
		Algorithm:   key.DNSKEY.Algorithm,
		Labels:      uint8(dns.CountLabel(h.Name)),
		OrigTtl:     h.Ttl,
		Inception:   uint32(z.signed.Add(-backdating).Unix()),
		Expiration:  uint32(z.signed.Add(validity).Unix()),
		KeyTag:      key.DNSKEY.KeyTag(),
		SignerName:  z.cfg.Origin,
	}
}

// broken returns the set with signatures that are well formed and in date, but
// do not verify.
func (s rrset) broken() (rrset, error) {
	out := rrset{records: s.records}
	for _, rr := range s.sigs {
		sig := *rr.(*dns.RRSIG)
		raw, err := base64.StdEncoding.DecodeString(sig.Signature)
		if err != nil {
			return rrset{}, err
		}
		raw[len(raw)-1] ^= 1
		sig.Signature = base64.StdEncoding.EncodeToString(raw)
		out.sigs = append(out.sigs, &sig)
	}
	return out, nil
}

// renamed returns copies of records under another owner.
func renamed(owner string, records []dns.RR) []dns.RR {
	out := make([]dns.RR, len(records))
	for i, rr := range records {
		out[i] = dns.Copy(rr)
		out[i].Header().Name = owner
	}
	return out
}
