package trustanchor

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// Observe takes a freshly fetched DNSKEY RRset with its RRSIGs, verifies it,
// and moves the trust point's keys through RFC 5011. An error that does not
// wrap [ErrNotSaved] means that the probe failed, which Observe has recorded;
// a revocation takes effect even then. It does nothing at a static or deleted
// trust point.
func (s *Store) Observe(zone string, keyset []dns.RR) error {
	zone = canonical(zone)
	p := s.points[zone]
	if p == nil {
		return fmt.Errorf("%s is not a trust point", zone)
	}
	return s.probe(p, func(now time.Time) error {
		u := update{Store: s, point: p, set: s.newKeyset(zone, keyset, now), now: now}
		return u.observe()
	})
}

// ProbeFailed records that a trust point's keyset could not be fetched.
func (s *Store) ProbeFailed(zone string) {
	if p := s.points[canonical(zone)]; p != nil {
		_ = s.probe(p, func(time.Time) error { return errors.New("no keyset was fetched") }) // logged
	}
}

// Due returns the managed trust points to probe now, and the earliest time at
// which any is due: now if there are some, and zero if none ever will be.
func (s *Store) Due() (zones []string, next time.Time) {
	s.writer.Lock()
	defer s.writer.Unlock()
	s.newRound()
	now := s.now()
	for _, zone := range s.zones {
		switch p := s.points[zone]; {
		case p.due(now):
			zones, next = append(zones, zone), now
		case p.probed() && (next.IsZero() || p.NextProbe.Before(next)):
			next = p.NextProbe
		}
	}
	return zones, next
}

// probe records the outcome of one probe.
func (s *Store) probe(p *point, outcome func(now time.Time) error) error {
	s.writer.Lock()
	defer s.writer.Unlock()
	if !p.probed() {
		return nil
	}
	now := s.now()
	err := s.apply(p, now, outcome)
	if err != nil {
		s.audit.Warn("trust point probe failed", "zone", p.zone, "error", err, "failures", p.Failures, "at", now)
		err = fmt.Errorf("probing the trust point %s: %w", p.zone, err)
	}
	return errors.Join(err, s.saveAfterProbe(now))
}

func (s *Store) apply(p *point, now time.Time, outcome func(now time.Time) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	p.lastProbe = now
	err := outcome(now)
	if err != nil {
		p.Failures++
		p.NextProbe = now.Add(max(s.timers.MinInterval, min(s.timers.MaxRetry, p.retryTime)))
	}
	return err
}

func (u *update) observe() (err error) {
	u.match()
	u.revocations()
	if u.point.deleted() {
		u.logDeletion(u.point, u.now)
		return nil
	}
	if u.valid, err = u.set.validate(u.point); err != nil {
		return err
	}
	u.table()
	u.succeeded()
	return nil
}

// match gives DS anchors their DNSKEY. The digest is proof enough, so the
// keyset need not be validated. Anchors that turn out to be one key become one.
func (u *update) match() {
	for _, k := range u.set.keys {
		for _, e := range u.point.keys {
			if e.is(k.entry) {
				e.learn(k.entry)
			}
		}
	}
	all := u.point.keys
	u.point.keys = nil
	for _, e := range all {
		if twin := u.point.find(e); twin == nil {
			u.point.keys = append(u.point.keys, e)
		} else {
			u.combine(twin, e)
		}
	}
}

// combine folds into e what another entry says of the same key.
func (u *update) combine(e, other *entry) {
	e.learn(other)
	switch {
	case e.revoked() && other.Trusted():
		u.generation.Add(1)
		u.logRefusal(other, u.now)
	case !e.revoked() && other.revoked():
		u.revBit(e)
	case e.State == AddPend && other.Trusted():
		u.move(e, Valid, "Configured")
	}
}

func (u *update) unknownSEP(k published) bool {
	return k.record.Flags&dns.SEP != 0 && u.point.find(k.entry) == nil && !u.point.banned(k.entry)
}

// succeeded sets the timers of section 2.3 by the most urgent signature.
func (u *update) succeeded() {
	p := u.point
	refresh, retry := make([]time.Duration, len(u.valid)), make([]time.Duration, len(u.valid))
	for i, v := range u.valid {
		v.by.signed = later(v.by.signed, u.set.inception(v.sig))
		origTTL, expireInterval := seconds(v.sig.OrigTtl), dnssec.Time(v.sig.Expiration, u.now).Sub(u.now)
		refresh[i] = u.timers.queryInterval(origTTL, expireInterval)
		retry[i] = u.timers.retryTime(origTTL, expireInterval)
	}
	p.LastSuccess, p.Failures = later(p.LastSuccess, u.now), 0
	p.NextProbe, p.retryTime = u.now.Add(slices.Min(refresh)), slices.Min(retry)
}
