package trustanchor

import "time"

// Each record carries the store's own clock as "at", because in a lab that is
// not the clock of the log.

func (s *Store) logTransition(e *entry, from State, event string, now time.Time) {
	attrs := []any{
		"zone", e.Zone, "tag", e.Tag, "algorithm", e.algorithm(), "fingerprint", e.prints[0],
		"event", event, "from", from.String(), "to", e.State.String(), "at", now,
	}
	if e.State == AddPend {
		attrs = append(attrs, "until", e.Until)
	}
	s.audit.Info("trust anchor changed state", attrs...)
}

func (s *Store) logDeletion(p *point, now time.Time) {
	s.audit.Warn("trust point deleted: all its anchors are revoked", "zone", p.zone, "at", now)
}

func (s *Store) logRefusal(e *entry, now time.Time) {
	s.audit.Warn("configured trust anchor ignored: it has been revoked", "zone", e.Zone, "tag", e.Tag, "at", now)
}
