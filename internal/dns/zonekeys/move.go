package zonekeys

import (
	"errors"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// Cut is how far v, x and f have become zones of their own. Any mix of answers from
// two neighbouring stages validates, which would not be so without the middle ones.
type Cut uint8

const (
	// Uncut branches are part of the apex's zone.
	Uncut Cut = iota
	// CutAnnounced branches have a DNSKEY set, to which nothing leads.
	CutAnnounced
	// CutDelegated branches have a DS too, but the apex still signs their names.
	CutDelegated
	// CutSigned branches sign their names. They have no NS records yet, which would put
	// the apex's SOA, in a denial from the stage before, out of bailiwick.
	CutSigned
	// CutComplete branches are ordinary child zones.
	CutComplete
)

// The steps of the move from an ECDSA apex to an RSA one. The first three are the
// stages of the [Cut], and the rest those of RFC 6781 section 4.1.4, figure 8.
const (
	moveNewSignatures = int(CutComplete) + iota
	moveNewKey
	// MoveNewDS changes nothing but the DS that the parent should hold.
	MoveNewDS
	moveOldKeysGone
	// MoveSteps is the last, which removes the old signatures.
	MoveSteps
)

type storedMove struct {
	Step  int       `json:"step"`
	Since time.Time `json:"since"`
}

// moving has the RSA KSK sign the whole zone, and holds its ZSK back until the ECDSA
// keys are gone, so that the DNSKEY answer needs no TCP.
func (f *storedKeys) moving(ksk, zsk []dnssec.Key) *Signing {
	_, oldKSK := f.pairs(ecdsaKSK)
	_, oldZSK := f.pairs(ecdsaZSK)
	s := &Signing{Published: slices.Concat(oldKSK, oldZSK), Delegated: oldKSK, KeySigners: oldKSK, ZoneSigners: slices.Concat(oldZSK, ksk)}
	if f.Move.Step >= moveNewKey {
		s.Published, s.KeySigners = slices.Concat(s.Published, ksk), slices.Concat(oldKSK, ksk)
	}
	if f.Move.Step >= MoveNewDS {
		s.Delegated = ksk
	}
	if f.Move.Step >= moveOldKeysGone {
		s.Published, s.KeySigners = slices.Concat(ksk, zsk), ksk
	}
	return s
}

func (f *storedKeys) advanceMove(now time.Time) error {
	f.Move = storedMove{Step: f.Move.Step + 1, Since: now}
	switch f.Move.Step {
	case int(CutAnnounced):
		return f.beginMove()
	case moveNewSignatures:
		return errors.Join(f.add(rsaKSK, stateActive), f.add(rsaZSK, stateActive))
	case MoveSteps:
		f.Move = storedMove{}
		f.Keys = slices.DeleteFunc(f.Keys, func(k storedKey) bool { return k.kind() == ecdsaKSK || k.kind() == ecdsaZSK })
	}
	return nil
}

// beginMove makes the ZSK the branches' key too, so that the zones of a visit under
// f keep theirs. With a KSK's flags its tag is the next, and its signatures sort after
// the apex's: Knot Resolver takes the signer's name from the first in that order.
func (f *storedKeys) beginMove() (err error) {
	if len(f.of(rsaKSK)) > 0 {
		return errors.New("the apex is signed with RSA already")
	}
	if err := CheckRSAZone(f.Zone); err != nil {
		return err
	}
	zsks := f.of(ecdsaZSK)
	key := storedKey{Role: roleBranch, State: stateActive, Algorithm: branchKey.algorithm, Private: zsks[0].Private}
	if key.pair, err = dnssec.ParsePrivate(key.Private, f.Zone, key.Algorithm, branchKey.flags()); err != nil {
		return err
	}
	if key.Tag = key.pair.Tag(); key.Tag < zsks[0].Tag || !usableTag(key.Tag, f.Keys) {
		return errors.New("the zsk has one of the few key tags that the move cannot use: replace the zsk first")
	}
	f.Keys = append(f.Keys, key)
	return nil
}
