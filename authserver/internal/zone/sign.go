package zone

import (
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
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

// signingKeys returns the ECDSA keys that sign an RRset.
func (z *Zone) signingKeys(h *dns.RR_Header) []zonekeys.Key {
	branch := z.branchOf(h.Name)
	atCut := branch != "" && len(h.Name) == len(branch+"."+z.cfg.Origin)
	switch {
	case branch == "", atCut && h.Rrtype == dns.TypeDS:
		return z.apexSigners(h)
	case z.cfg.Keys.Cut >= zonekeys.CutSigned, atCut && h.Rrtype == dns.TypeDNSKEY:
		return active(z.branches[branch])
	case branch == measure.ForwarderBranch && !atCut:
		// On its way down to a visit's zones, Unbound checks these with the key of
		// whichever zone it last found, so both sign while it may or may not find a DS at f.
		// A validating dnsmasq refuses two signers, but a failed lookup never reads as its absence.
		return append(z.apexSigners(h), active(z.branches[branch])...)
	default:
		return z.apexSigners(h)
	}
}

func (z *Zone) apexSigners(h *dns.RR_Header) []zonekeys.Key {
	needsKSK := h.Rrtype == dns.TypeDNSKEY && h.Name == z.cfg.Origin && !z.lacksKSK
	return slices.DeleteFunc(active(z.cfg.Keys.Apex), func(key zonekeys.Key) bool {
		return (key.DNSKEY.Flags&dns.SEP != 0) != needsKSK
	})
}

func active(keys []zonekeys.Key) []zonekeys.Key {
	return slices.DeleteFunc(slices.Clone(keys), func(key zonekeys.Key) bool { return !key.Active })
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
