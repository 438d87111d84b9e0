package authserver

import (
	"fmt"

	"github.com/miekg/dns"
)

// Publish replaces the extra records that the zone holds beside its own, and
// signs them. Any RRSIG among them is served as it is, after the zone's. They
// may not be wildcards, aliases or delegations, nor use a name that the zone
// needs. On an error nothing changes. It is safe for concurrent use.
func (s *Server) Publish(records []dns.RR) error {
	s.renewing.Lock()
	defer s.renewing.Unlock()
	extra := make([]dns.RR, len(records))
	for i, rr := range records {
		extra[i] = dns.Copy(rr)
		extra[i].Header().Name = dns.CanonicalName(rr.Header().Name)
	}
	z, err := s.zone.Load().WithExtra(extra, s.cfg.Now())
	if err != nil {
		return fmt.Errorf("publishing records: %w", err)
	}
	s.zone.Store(z)
	return nil
}
