package authserver

import (
	"context"
	"time"

	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
)

// renewalCheck is how often the clock is read. One long timer would miss its jumps.
const renewalCheck = time.Second

// keepSigned renews the signatures before any query finds them old.
func (s *Server) keepSigned(ctx context.Context) {
	ticker := time.NewTicker(renewalCheck)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			if err := s.renewAhead(); err != nil {
				s.cfg.Log.Error("renewing the zone's signatures", "error", err)
			}
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) renewAhead() error {
	s.renewing.Lock()
	defer s.renewing.Unlock()
	z, now := s.zone.Load(), s.cfg.Now()
	if !z.Due(now) {
		return nil
	}
	z, err := z.Renewed(now)
	if err == nil {
		s.zone.Store(z)
		s.cfg.Log.Debug("signed the zone", "zone", s.cfg.Zone, "at", now)
	}
	return err
}

// zoneAt returns the zone with signatures fit for now. It has to sign only if the
// clock has jumped, or [Server.Serve] is not running.
func (s *Server) zoneAt(now time.Time) (*zone.Zone, error) {
	if z := s.zone.Load(); z.Fresh(now) {
		return z, nil
	}
	s.renewing.Lock()
	defer s.renewing.Unlock()
	z := s.zone.Load()
	if z.Fresh(now) {
		return z, nil
	}
	z, err := z.CaughtUp(now)
	if err == nil {
		s.zone.Store(z)
	}
	return z, err
}
