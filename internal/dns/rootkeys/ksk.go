package rootkeys

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
)

// KSK is one of the root's key-signing keys.
type KSK struct {
	Name      string
	Tag       uint16
	Algorithm uint8
	// The days, in UTC, when it entered the zone, began to sign, stopped and was
	// revoked. They may be announced ones, and each is zero until there is one.
	Published, Signs, Stops, Revoked time.Time

	digests map[uint8]string
}

// otherDigests are of the same keys as the SHA-256 digests of [Plan].
var otherDigests = map[uint16]map[uint8]string{
	KSK2010: {
		dns.SHA1:   "B256BD09DC8DD59F0E0F0D8541B8328DD986DF6E",
		dns.SHA384: "F52AC67A55659153641967305EAD97A388B642495CC991F1AEA6B93327D0E159EB1E5C8813F14C3C5569DE4D681697E3",
	},
	KSK2017: {
		dns.SHA1:   "AE1EA5B974D4C858B740BD03E3CED7EBFCBD1724",
		dns.SHA384: "538F47BA9BB88908E1DC335D6DFD51CA66B4D824192E6E6E210AE8CC18ECE46A0F62B9F0D2F88DFC87D4BB8B8AED21CB",
	},
	KSK2024: {
		dns.SHA1:   "9ED8323E83071BB73E3E41303055A10AAA293619",
		dns.SHA384: "23DB1C475F60AFF0F4E11EC8474FFF4205CB8EE1AAA28E47137C9AF8C3529444164D26902D2BB2FD12A3A94BEACBB171",
	},
}

// Table lists a root's keys, oldest first.
type Table []KSK

// TableOf returns the keys of a plan that have been made. Each has a name.
func TableOf(plan rollover.Plan) (t Table) {
	for _, k := range plan {
		if k.Tag == 0 {
			continue
		}
		digests := map[uint8]string{}
		if k.Digest != "" {
			digests[dns.SHA256] = k.Digest
		}
		if known, ok := Plan().Find(k.Tag); ok && known.Digest == k.Digest {
			maps.Copy(digests, otherDigests[k.Tag])
		}
		t = append(t, KSK{
			Name: cmp.Or(k.Name, k.String()), Tag: k.Tag, Algorithm: k.Algorithm, digests: digests,
			Published: k.Dates[rollover.Publish], Signs: k.Dates[rollover.Sign],
			Stops: k.Dates[rollover.StopSigning], Revoked: k.Dates[rollover.Revoke],
		})
	}
	return t
}

var builtIn = TableOf(Plan())

// KSKs returns every key that the real root is known to have had.
func KSKs() Table { return slices.Clone(builtIn) }

// Latest is [Table.Latest] for [KSKs].
func Latest() KSK { return builtIn.Latest() }

// Signer is [Table.Signer] for [KSKs].
func Signer(at time.Time) (KSK, bool) { return builtIn.Signer(at) }

// Successor is [Table.Successor] for [KSKs].
func Successor(at time.Time) (KSK, bool) { return builtIn.Successor(at) }

// Latest returns the newest key.
func (t Table) Latest() KSK { return t[len(t)-1] }

// Signers returns the keys that sign the root's DNSKEY set at a time. A validator
// needs any one of them.
func (t Table) Signers(at time.Time) Table {
	return slices.DeleteFunc(slices.Clone(t), func(k KSK) bool { return !reached(k.Signs, at) || reached(k.Stops, at) })
}

// Signer returns the oldest of [Table.Signers], which is the one that resolvers have.
func (t Table) Signer(at time.Time) (KSK, bool) {
	if signers := t.Signers(at); len(signers) > 0 {
		return signers[0], true
	}
	return KSK{}, false
}

// Successor returns the published key that is to replace [Table.Signer]. It may sign already.
func (t Table) Successor(at time.Time) (KSK, bool) {
	signer, _ := t.Signer(at)
	for _, k := range t {
		if k.Tag != signer.Tag && reached(k.Published, at) && !reached(k.Stops, at) {
			return k, true
		}
	}
	return KSK{}, false
}

func reached(day, at time.Time) bool { return !day.IsZero() && !at.Before(day) }

func (k KSK) String() string {
	if bare := fmt.Sprintf("key %d", k.Tag); k.Name == bare {
		return bare
	}
	return fmt.Sprintf("key %d (%s)", k.Tag, k.Name)
}

// HasDigest reports whether the key's digest is known. Without it no record matches
// the key, and [KSK.DS] is of no use.
func (k KSK) HasDigest() bool { return len(k.digests) > 0 }

// RevokedAt reports whether the root has revoked the key by a time.
func (k KSK) RevokedAt(at time.Time) bool { return reached(k.Revoked, at) }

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
