package trustanchor

import (
	"slices"
	"time"
)

// update applies one keyset to one trust point. Its events are those of the
// table in RFC 5011 section 4:
//
//	from \ to  Start   AddPend  Valid    Missing  Revoked  Removed
//	Start              NewKey
//	AddPend    KeyRem           AddTime
//	Valid                                KeyRem   RevBit
//	Missing                     KeyPres           RevBit
//	Revoked                                                RemTime
type update struct {
	*Store
	point *point
	set   *keyset
	valid []validation
	now   time.Time
}

// revocations comes first and needs no validated keyset: a revocation proves
// itself, and its key must not validate anything else in the set (section 2.1).
func (u *update) revocations() {
	for _, k := range u.set.keys {
		if e := u.point.find(k.entry); e != nil && !e.revoked() && u.set.revokes(k) {
			u.revBit(e)
		}
	}
	u.settle()
}

// settle draws the consequences of revocations.
func (u *update) settle() {
	for _, e := range u.point.keys {
		if !e.revoked() && u.point.banned(e) {
			u.revBit(e) // the same public key in another guise
		}
	}
	for _, e := range u.point.keys {
		if e.State == AddPend && !u.point.vouched(e) && (u.now.Before(e.Until) || u.point.deleted()) {
			u.move(e, Start, "VouchersRevoked") // section 2.2
		}
	}
	u.forget()
}

// table runs the other events, for a validated keyset.
func (u *update) table() {
	for _, e := range u.point.keys {
		present := u.set.has(e)
		switch {
		case e.State == AddPend && present:
			u.addTime(e)
		case e.State == AddPend, e.State == Valid && !present:
			u.keyRem(e)
		case e.State == Missing && present:
			u.keyPres(e)
		case e.State == Revoked:
			u.remTime(e)
		}
	}
	u.forget()
	for _, k := range u.set.keys {
		if u.unknownSEP(k) && u.set.revokes(k) {
			u.bornRevoked(k.entry)
		}
	}
	u.settle()
	for _, k := range u.set.keys {
		if u.unknownSEP(k) && !k.revokeBit() {
			u.newKey(k.entry)
		}
	}
}

// newKey: a validated keyset has a new SEP key.
func (u *update) newKey(e *entry) {
	var origTTL uint32
	for _, v := range u.valid {
		origTTL = max(origTTL, v.sig.OrigTtl)
		e.vouchers = append(e.vouchers, v.by.prints[0])
	}
	// A clock that is behind must not shorten the hold-down.
	e.Until = later(u.now, u.point.LastSuccess).Add(u.timers.holdDown(seconds(origTTL)))
	e.Probes = 1
	u.point.keys = append(u.point.keys, e)
	u.move(e, AddPend, "NewKey")
}

// addTime: the key has been in every validated keyset for the add hold-down.
func (u *update) addTime(e *entry) {
	e.Probes++
	if !u.now.Before(e.Until) {
		u.move(e, Valid, "AddTime")
	}
}

// keyRem: a validated keyset lacks the key.
func (u *update) keyRem(e *entry) {
	if e.State == AddPend {
		u.move(e, Start, "KeyRem")
	} else {
		u.move(e, Missing, "KeyRem")
	}
}

// keyPres: the key has returned.
func (u *update) keyPres(e *entry) { u.move(e, Valid, "KeyPres") }

// revBit: the key has the REVOKE bit and signed the keyset. The table has no
// such cell for a pending key, but sections 2.1 and 3 apply to every key.
func (u *update) revBit(e *entry) {
	e.lastSeen = u.now
	u.move(e, Revoked, "RevBit")
}

// remTime: the revoked key has been absent for the remove hold-down.
func (u *update) remTime(e *entry) {
	if slices.ContainsFunc(u.set.keys, func(k published) bool { return k.is(e) }) {
		e.lastSeen = later(e.lastSeen, u.now)
	} else if u.now.Sub(e.lastSeen) >= u.timers.RemoveHoldDown {
		u.move(e, Removed, "RemTime")
	}
}

// bornRevoked remembers a key that was revoked before it was ever seen.
func (u *update) bornRevoked(e *entry) {
	u.point.keys = append(u.point.keys, e)
	u.move(e, Removed, "RevBit")
}

// move makes a transition and logs it.
func (u *update) move(e *entry, to State, event string) {
	from, trusted := e.State, e.Trusted()
	e.State, e.Since = to, u.now
	if to != AddPend {
		e.Until, e.Probes, e.vouchers = time.Time{}, 0, nil
	}
	if to == Removed {
		e.bury()
	}
	if trusted != e.Trusted() {
		u.generation.Add(1)
	}
	u.backlog.transition = true
	u.logTransition(e, from, event, u.now)
}

// forget drops the keys that are back at Start.
func (u *update) forget() {
	u.point.keys = slices.DeleteFunc(u.point.keys, func(e *entry) bool { return e.State == Start })
}
