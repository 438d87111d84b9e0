package zonekeys

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// arrange says what each of a checked file's keys does.
func (f *storedKeys) arrange() *Keys {
	keys := &Keys{Origin: f.Zone, stored: *f, Presigned: f.presigned()}
	if len(f.of(branchKey)) > 0 {
		keys.Cut = CutComplete
	}
	if f.Move.Step > 0 {
		keys.Cut = min(Cut(f.Move.Step), CutComplete)
	}
	for _, stored := range f.Keys {
		key := Key{DNSKEY: stored.pair.DNSKEY, Active: stored.active()}
		key.Private, _ = stored.pair.Private.(*ecdsa.PrivateKey)
		switch {
		case stored.Role == roleBranch:
			keys.Branch = append(keys.Branch, key)
		case stored.Role == roleTests:
		case keys.Presigned == nil, slices.ContainsFunc(keys.Presigned.Published, func(k dnssec.Key) bool { return k.DNSKEY == key.DNSKEY }):
			keys.Apex = append(keys.Apex, key)
		}
		if stored.Role == roleKSK && stored.active() {
			sum := sha256.Sum256(append([]byte("rollcall server cookie"), stored.Private...))
			copy(keys.CookieSecret[:], sum[:])
		}
	}
	return keys
}

// presigned never publishes more than two RSA keys, since with a third the DNSKEY
// answer of a zone of 30 characters would need TCP. A new KSK is therefore known
// only by its DS until it signs (RFC 6781 section 4.1.2), and the KSK signs the
// whole zone while one ZSK gives way to another.
func (f *storedKeys) presigned() *Signing {
	ksks, ksk := f.pairs(rsaKSK)
	zsks, zsk := f.pairs(rsaZSK)
	switch {
	case len(ksks) == 0:
		return nil
	case f.Move.Step > 0:
		return f.moving(ksk, zsk)
	}
	s := &Signing{Published: slices.Concat(ksk, zsk), Delegated: ksks, KeySigners: ksk, ZoneSigners: zsk}
	if len(zsks) > len(zsk) {
		s.ZoneSigners = ksk
	}
	return s
}
