package rollover

import (
	"slices"
	"time"
)

// Standing is what the key tags that a source signals (RFC 8145) say of it. The
// standings of several signals combine with |.
type Standing uint8

// A signal has exactly one of the first three.
const (
	// HasNew is a list with the new key, and with a key that signs.
	HasNew Standing = 1 << iota
	// OldOnly is a list with an earlier root key, and without the new one.
	OldOnly
	// Unusable is any other list.
	Unusable
	// Foreign is a list with a tag of no root key.
	Foreign
	// Revoked is a list with the tag that a root key has once its REVOKE bit is set.
	Revoked
)

// Class returns "ready", "old-only", "mixed" or "other", or "" without a signal.
// A source is ready only if all its signals are.
func (s Standing) Class() string {
	switch s &= HasNew | OldOnly | Unusable; {
	case s == 0:
		return ""
	case s == HasNew:
		return "ready"
	case s&HasNew != 0:
		return "mixed"
	case s&OldOnly != 0:
		return "old-only"
	}
	return "other"
}

// Anchors judges the signals of one day.
type Anchors struct {
	// New is the latest key that is published by the end of the day, or else the first.
	New     Key
	plan    Plan
	signers []Key
}

// AnchorsOn returns the judge for the UTC day that holds a time.
func (p Plan) AnchorsOn(day time.Time) Anchors {
	end := day.UTC().Truncate(24 * time.Hour).Add(24*time.Hour - 1)
	root, _ := p.Coming(end)
	a := Anchors{plan: p, signers: root.Signers}
	for i, k := range p {
		if published := k.Dates[Publish]; i == 0 || k.Tag != 0 && !published.IsZero() && !published.After(end) {
			a.New = k
		}
	}
	return a
}

// AnchorsFor returns the judge for a rollover between two keys, whatever the date.
func AnchorsFor(older, newer uint16) Anchors {
	return Anchors{New: Key{Tag: newer}, plan: Plan{{Tag: older}, {Tag: newer}}}
}

// Judge returns the standing of one list of key tags for the root.
func (a Anchors) Judge(tags []uint16) (s Standing) {
	holds := func(k Key) bool { return k.Tag != 0 && slices.Contains(tags, k.Tag) }
	switch {
	case holds(a.New) && (len(a.signers) == 0 || slices.ContainsFunc(a.signers, holds)):
		s = HasNew
	case !holds(a.New) && slices.ContainsFunc(a.plan[:max(0, slices.Index(a.plan, a.New))], holds):
		s = OldOnly
	default:
		s = Unusable
	}
	for _, tag := range tags {
		if _, known := a.plan.Find(tag); known {
			continue
		}
		if _, revoked := a.plan.FindRevoked(tag); revoked {
			s |= Revoked
		} else {
			s |= Foreign
		}
	}
	return s
}

// FindRevoked returns the key that has a tag once it is revoked. The REVOKE bit adds
// 128 to a tag, or 129 if the sum carries (RFC 4034 appendix B), which it can do
// only for tags near either end of their range.
func (p Plan) FindRevoked(tag uint16) (Key, bool) {
	if k, ok := p.Find(tag - 128); ok || tag >= 1024 {
		return k, ok
	}
	return p.Find(tag - 129)
}
