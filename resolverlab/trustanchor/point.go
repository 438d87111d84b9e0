package trustanchor

import (
	"slices"
	"time"

	"github.com/miekg/dns"
)

// point is a trust point.
type point struct {
	Status
	zone      string
	keys      []*entry
	lastProbe time.Time     // successful or not
	retryTime time.Duration // from the last validated keyset

	historyOnly bool // see Config.HistoryOnly
}

// entry is a key with what the protocol has to remember about it.
type entry struct {
	Key
	prints   []string  // see fingerprints
	vouchers []string  // AddPend: a fingerprint of each key that validated its first keyset
	lastSeen time.Time // Revoked: when it was last published
	signed   time.Time // trusted: the inception of the newest keyset that it validated
}

func newEntry(k Key) *entry {
	if k.DNSKEY == nil {
		return &entry{Key: k, prints: []string{shorten(k.DS.Digest)}}
	}
	return &entry{Key: k, prints: fingerprints(k.DNSKEY)}
}

// shares reports whether two entries have the same public key.
func (e *entry) shares(other *entry) bool {
	return slices.ContainsFunc(e.prints, func(p string) bool { return slices.Contains(other.prints, p) })
}

// is also asks for the same algorithm: read under another, the octets of a
// strong key may be a weak one.
func (e *entry) is(other *entry) bool {
	return e.algorithm() == other.algorithm() && e.shares(other)
}

// learn gives a DS anchor the DNSKEY of another entry for the same key.
func (e *entry) learn(other *entry) {
	if e.DNSKEY == nil && other.DNSKEY != nil && e.State != Removed {
		e.DNSKEY, e.Tag, e.prints = other.DNSKEY, other.Tag, other.prints
	}
}

// bury reduces a key to its tombstone.
func (e *entry) bury() {
	if e.DNSKEY != nil {
		e.DS, e.DNSKEY = e.DNSKEY.ToDS(dns.SHA256), nil
	}
	e.lastSeen = time.Time{}
}

func (p *point) find(key *entry) *entry {
	if i := slices.IndexFunc(p.keys, key.is); i >= 0 {
		return p.keys[i]
	}
	return nil
}

// banned reports whether the public key has ever been revoked here.
func (p *point) banned(key *entry) bool {
	return slices.ContainsFunc(p.keys, func(e *entry) bool { return e.revoked() && e.shares(key) })
}

// deleted reports whether every anchor has been revoked (section 5).
func (p *point) deleted() bool { return !slices.ContainsFunc(p.keys, (*entry).Trusted) }

func (p *point) probed() bool { return p.Managed && !p.deleted() }

// vouched reports whether any key that vouched for a pending one still stands.
func (p *point) vouched(pending *entry) bool {
	voucher := &entry{prints: pending.vouchers}
	return slices.ContainsFunc(p.keys, func(e *entry) bool { return e.Trusted() && e.shares(voucher) })
}

// newest returns the inception of the newest keyset seen. What a key signed
// stops counting once it is revoked, so that its thief cannot have made the
// owner's keysets look old.
func (p *point) newest() (t time.Time) {
	for _, e := range p.keys {
		if e.Trusted() {
			t = later(t, e.signed)
		}
	}
	return t
}

// due also holds when the clock has gone back, which would otherwise put the
// next probe off by as much.
func (p *point) due(now time.Time) bool {
	return p.probed() && (!now.Before(p.NextProbe) || now.Before(p.lastProbe))
}

func (p *point) list() []Key {
	keys := make([]Key, len(p.keys))
	for i, e := range p.keys {
		keys[i] = e.Key
	}
	return keys
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
