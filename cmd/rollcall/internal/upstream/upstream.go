// Package upstream tells the reference resolver which servers to ask.
package upstream

import (
	"errors"
	"net/netip"
	"os"

	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// systemHints lists where Linux distributions keep the root's name servers.
var systemHints = []string{"/usr/share/dns/root.hints", "/var/named/named.ca", "/etc/unbound/root.hints"}

// Servers says where queries go: to forwarders if there are any, or else to the root.
type Servers struct {
	// RootHints is a file. If it is empty, the system's is used.
	RootHints string
	Forward   []netip.AddrPort
	// Port is that of authoritative servers.
	Port   uint16
	Source netip.Addr
}

// Apply puts the servers in a resolver's settings.
func (s Servers) Apply(cfg *resolver.Config) (err error) {
	cfg.Forward, cfg.Port, cfg.Source = s.Forward, s.Port, s.Source
	if len(s.Forward) > 0 {
		return nil
	}
	for _, path := range systemHints {
		if _, err := os.Stat(path); s.RootHints == "" && err == nil {
			s.RootHints = path
		}
	}
	if s.RootHints == "" {
		return errors.New("give --root-hints or --forward: this system has no root hints file")
	}
	cfg.RootHints, err = zonefile.Read(s.RootHints, ".")
	return err
}
