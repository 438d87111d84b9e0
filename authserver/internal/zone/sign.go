package zone

import (
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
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
	set := rrset{records: records}
	inception, expiration := z.validityPeriod()
	for _, key := range z.signingKeys(records[0].Header()) {
		sig, err := dnssec.Key{DNSKEY: key.DNSKEY, Private: z.signer(key, d)}.Sign(records, inception, expiration)
		if err != nil {
			return rrset{}, err
		}
		set.sigs = append(set.sigs, sig)
	}
	return set, nil
}

func (z *Zone) signingKeys(h *dns.RR_Header) (keys []zonekeys.Key) {
	needsKSK := h.Rrtype == dns.TypeDNSKEY && h.Name == z.cfg.Origin && !z.lacksKSK
	for _, key := range z.cfg.Keys {
		if isKSK := key.DNSKEY.Flags&dns.SEP != 0; key.Active && isKSK == needsKSK {
			keys = append(keys, key)
		}
	}
	return keys
}

func (z *Zone) validityPeriod() (inception, expiration time.Time) {
	return z.signed.Add(-backdating), z.signed.Add(validity)
}

// broken returns the set with signatures that are well formed and in date, but
// do not verify.
func (s rrset) broken() (rrset, error) {
	out := rrset{records: s.records}
	for _, rr := range s.sigs {
		sig := *rr.(*dns.RRSIG)
		if err := dnssec.Corrupt(&sig); err != nil {
			return rrset{}, err
		}
		out.sigs = append(out.sigs, &sig)
	}
	return out, nil
}
