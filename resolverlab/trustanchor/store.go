// Package trustanchor holds a validator's trust anchors, and keeps them up to
// date as RFC 5011 describes.
//
// It sends no queries and starts no timers. The caller asks [Store.Due] which
// zones to probe, and hands their keysets to [Store.Observe].
package trustanchor

import (
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
)

// Verifier checks that key made sig over rrset. It is not asked to look at
// the validity period or the REVOKE bit.
type Verifier = func(sig *dns.RRSIG, key *dns.DNSKEY, rrset []dns.RR) error

// Store is a set of trust points. It is safe for concurrent use.
type Store struct {
	storage    Storage
	now        func() time.Time
	verify     Verifier
	algorithms []uint8
	audit      *slog.Logger
	timers     Timers

	// These three are fixed by Open; what they point to is not.
	points map[string]*point
	zones  []string // of points, in canonical order
	stored []*point // what is saved, including the old state of zones now static

	// Changing a point takes both locks and reading one takes either, so that
	// validation never waits for the disk.
	writer     sync.Mutex
	mu         sync.RWMutex
	backlog    backlog // guarded by writer
	generation atomic.Uint64
}

// Status tells how the probing of a trust point is going.
type Status struct {
	Managed     bool      // false for a static point, which is never probed
	LastSuccess time.Time // the latest time at which a probe validated; zero if none has
	NextProbe   time.Time // zero before the first
	Failures    int       // failed probes since the last success
}

// Closest returns the nearest trust point at or above a name, passing over
// deleted ones (RFC 5011 section 5).
func (s *Store) Closest(name string) (zone string, ok bool) {
	name = canonical(name)
	s.mu.RLock()
	defer s.mu.RUnlock()
	for i, end := 0, false; ; i, end = dns.NextLabel(name, i) {
		if zone = name[i:]; end {
			zone = "."
		}
		if p := s.points[zone]; p != nil && !p.deleted() {
			return zone, true
		}
		if end {
			return "", false
		}
	}
}

// Keys returns a trust point's keys, in every state but Start.
func (s *Store) Keys(zone string) []Key {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if p := s.points[canonical(zone)]; p != nil {
		return p.list()
	}
	return nil
}

// Zones returns every trust point, deleted ones too, in canonical order.
func (s *Store) Zones() []string { return slices.Clone(s.zones) }

// Trusts reports whether a zone has a trust anchor with this tag. Pending and
// revoked keys are not trust anchors (RFC 8509 section 2.2).
func (s *Store) Trusts(zone string, tag uint16) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	p := s.points[canonical(zone)]
	return p != nil && slices.ContainsFunc(p.keys, func(e *entry) bool { return e.Trusted() && e.Tag == tag })
}

// Status returns the zero Status for a zone that is not a trust point.
func (s *Store) Status(zone string) Status {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if p := s.points[canonical(zone)]; p != nil {
		return p.Status
	}
	return Status{}
}

// Generation changes whenever the set of trusted keys does, so that a cache
// can drop what it validated under the old one.
func (s *Store) Generation() uint64 { return s.generation.Load() }
