package trustanchor

import (
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// historyAfter is how long RFC 5011 must have gone without a successful probe
// before it counts as failed (draft-ietf-dnsop-dnssec-trust-history-02 section 7).
const historyAfter = 30 * day

// Recovery is what a trust history lookup has proved.
type Recovery struct {
	// Keys replace the trust anchors. With none, the trust point is deleted.
	Keys []*dns.DNSKEY
	// Revoked are keys that must never be trusted again.
	Revoked []*dns.DNSKEY
	// KeepOthers leaves the keys that are in neither list as they are.
	KeepOthers bool
	// Provider is named in the audit log.
	Provider string
}

// NeedsHistory reports whether a keyset that the anchors do not verify calls for
// a trust history lookup, by section 7 of the draft: always if the point follows
// history alone, and under RFC 5011 only once that has failed for want of probes.
func (s *Store) NeedsHistory(zone string) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	p, now := s.points[canonical(zone)], s.now()
	switch {
	case p == nil || p.deleted():
		return false
	case !p.Managed:
		return p.historyOnly
	}
	return now.Sub(p.LastSuccess) > historyAfter || slices.ContainsFunc(p.keys, func(e *entry) bool {
		return e.State == AddPend && e.Probes < 2 && !now.Before(e.Until) && p.LastSuccess.Before(e.Until)
	})
}

// Recover makes the recovered keys Valid with no hold-down, saves them and logs
// each change. The anchors that they replace are kept as Removed, so that the
// configured keys cannot bring them back at the next start. Unless the error
// wraps [ErrNotSaved], an error means that nothing has changed.
func (s *Store) Recover(zone string, r Recovery) error {
	s.writer.Lock()
	defer s.writer.Unlock()
	p := s.points[canonical(zone)]
	if p == nil || p.deleted() || !p.Managed && !p.historyOnly {
		return fmt.Errorf("%s is not a trust point that may change", zone)
	}
	keys, err := entriesOf(p.zone, r.Keys)
	if err != nil {
		return err
	}
	revoked, err := entriesOf(p.zone, r.Revoked)
	if err != nil {
		return err
	}
	keys = slices.DeleteFunc(keys, func(e *entry) bool { return e.revoked() || p.banned(e) || slices.ContainsFunc(revoked, e.shares) })
	if len(keys) == 0 && len(r.Keys) > 0 {
		return fmt.Errorf("every key recovered for %s has been revoked", p.zone)
	}
	s.audit.Warn("trust anchors replaced from trust history", "zone", p.zone, "provider", r.Provider, "at", s.now())
	s.mu.Lock()
	u := update{Store: s, point: p, now: s.now()}
	u.replace(keys, revoked, r.KeepOthers)
	s.mu.Unlock()
	return s.flush()
}

func entriesOf(zone string, records []*dns.DNSKEY) ([]*entry, error) {
	entries := make([]*entry, len(records))
	for i, record := range records {
		k, err := Key{Zone: zone, DNSKEY: record}.normal()
		if err != nil {
			return nil, err
		}
		entries[i] = newEntry(k)
	}
	return entries, nil
}

func (u *update) replace(keys, revoked []*entry, keepOthers bool) {
	p := u.point
	for _, e := range p.keys {
		switch {
		case e.revoked(), slices.ContainsFunc(keys, e.is):
		case slices.ContainsFunc(revoked, e.shares):
			u.move(e, Removed, "RevBit")
		case keepOthers:
		case e.State == AddPend, slices.ContainsFunc(keys, e.shares):
			u.move(e, Start, "History")
		default:
			u.move(e, Removed, "History")
		}
	}
	u.forget()
	for _, e := range revoked {
		if !p.banned(e) {
			e.State = Start
			u.bornRevoked(e)
		}
	}
	for _, key := range keys {
		e := p.find(key)
		if e == nil {
			e, p.keys = key, append(p.keys, key)
		}
		if e.learn(key); e.State != Valid {
			u.move(e, Valid, "History")
		}
	}
	if p.deleted() {
		u.logDeletion(p, u.now)
	}
	p.LastSuccess, p.Failures, p.NextProbe = later(p.LastSuccess, u.now), 0, time.Time{}
}
