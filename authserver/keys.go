package authserver

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
)

// SetKeys signs the zone anew with other keys. On an error nothing changes. It
// is safe for concurrent use.
func (s *Server) SetKeys(keys *zonekeys.Keys) error {
	if keys.Origin != s.cfg.Zone {
		return fmt.Errorf("the keys are for zone %q, not %q", keys.Origin, s.cfg.Zone)
	}
	s.renewing.Lock()
	defer s.renewing.Unlock()
	z, err := s.zone.Load().WithKeys(keys, s.cfg.Now())
	if err != nil {
		return fmt.Errorf("signing with the new keys: %w", err)
	}
	s.zone.Store(z)
	s.cookies.Store(new(cookie.Secret(keys.CookieSecret)))
	return nil
}

// Delegation returns the NS, glue and DS records that the parent of the keys'
// zone needs, in zone-file syntax with absolute names.
func Delegation(keys *zonekeys.Keys, addrs []netip.Addr) string {
	ns, glue := zone.NameServers(keys.Origin, addrs)
	var text strings.Builder
	for _, rr := range slices.Concat(ns, glue) {
		fmt.Fprintln(&text, rr)
	}
	for _, ds := range keys.DS() {
		fmt.Fprintln(&text, ds)
	}
	return text.String()
}
