package rootkeys

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// KSK is one of the root's key-signing keys.
type KSK struct {
	Name      string
	Tag       uint16
	Algorithm uint8
	// The days, in UTC, when it entered the zone, began to sign and was revoked.
	// They may be announced ones, and Revoked is zero until there is one.
	Published, Signs, Revoked time.Time

	digests map[uint8]string
}

// IANA publishes the SHA-256 digests. The others are of the same keys.
var ksks = []KSK{
	{
		Name: "KSK-2010", Tag: KSK2010, Algorithm: dns.RSASHA256,
		Published: date(2010, 7, 15), Signs: date(2010, 7, 15), Revoked: date(2019, 1, 11),
		digests: map[uint8]string{
			dns.SHA1:   "B256BD09DC8DD59F0E0F0D8541B8328DD986DF6E",
			dns.SHA256: "49AAC11D7B6F6446702E54A1607371607A1A41855200FD2CE1CDDE32F24E8FB5",
			dns.SHA384: "F52AC67A55659153641967305EAD97A388B642495CC991F1AEA6B93327D0E159EB1E5C8813F14C3C5569DE4D681697E3",
		},
	},
	{
		Name: "KSK-2017", Tag: KSK2017, Algorithm: dns.RSASHA256,
		Published: date(2017, 7, 11), Signs: date(2018, 10, 11), Revoked: date(2027, 1, 11),
		digests: map[uint8]string{
			dns.SHA1:   "AE1EA5B974D4C858B740BD03E3CED7EBFCBD1724",
			dns.SHA256: "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D",
			dns.SHA384: "538F47BA9BB88908E1DC335D6DFD51CA66B4D824192E6E6E210AE8CC18ECE46A0F62B9F0D2F88DFC87D4BB8B8AED21CB",
		},
	},
	{
		Name: "KSK-2024", Tag: KSK2024, Algorithm: dns.RSASHA256,
		Published: date(2025, 1, 11), Signs: date(2026, 10, 11),
		digests: map[uint8]string{
			dns.SHA1:   "9ED8323E83071BB73E3E41303055A10AAA293619",
			dns.SHA256: "683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16",
			dns.SHA384: "23DB1C475F60AFF0F4E11EC8474FFF4205CB8EE1AAA28E47137C9AF8C3529444164D26902D2BB2FD12A3A94BEACBB171",
		},
	},
}

func date(year int, month time.Month, day int) time.Time {
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
}

// KSKs returns every key that the root has had, oldest first.
func KSKs() []KSK { return slices.Clone(ksks) }

// Latest returns the newest key.
func Latest() KSK { return ksks[len(ksks)-1] }

// Signer returns the key that signs the root's DNSKEY set at a time.
func Signer(at time.Time) (KSK, bool) {
	for _, k := range slices.Backward(ksks) {
		if !at.Before(k.Signs) {
			return k, true
		}
	}
	return KSK{}, false
}

// Successor returns the key that is published at a time, but does not sign yet.
func Successor(at time.Time) (KSK, bool) {
	for _, k := range ksks {
		if !at.Before(k.Published) && at.Before(k.Signs) {
			return k, true
		}
	}
	return KSK{}, false
}

func (k KSK) String() string { return fmt.Sprintf("key %d (%s)", k.Tag, k.Name) }

// RevokedAt reports whether the root has revoked the key by a time.
func (k KSK) RevokedAt(at time.Time) bool { return !k.Revoked.IsZero() && !at.Before(k.Revoked) }

// DS returns the key's SHA-256 record.
func (k KSK) DS() *dns.DS {
	return &dns.DS{
		Hdr:    dns.RR_Header{Name: ".", Rrtype: dns.TypeDS, Class: dns.ClassINET},
		KeyTag: k.Tag, Algorithm: k.Algorithm, DigestType: dns.SHA256, Digest: k.digests[dns.SHA256],
	}
}

// MatchesDS reports whether a record names this key in every field, as a
// validator requires (RFC 4035 section 5.2).
func (k KSK) MatchesDS(ds *dns.DS) bool {
	digest, ok := k.digests[ds.DigestType]
	return ok && ds.Hdr.Name == "." && ds.KeyTag == k.Tag && ds.Algorithm == k.Algorithm && strings.EqualFold(ds.Digest, digest)
}

// MatchesDNSKEY reports whether a record is this key, revoked or not.
func (k KSK) MatchesDNSKEY(key *dns.DNSKEY) bool {
	unrevoked := *key
	unrevoked.Flags &^= dns.REVOKE
	ds := unrevoked.ToDS(dns.SHA256)
	return ds != nil && k.MatchesDS(ds)
}
