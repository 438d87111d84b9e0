package lab

import (
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

// atlas is a scenario's networks, in place of address databases and a
// population file.
type atlas struct{ table *population.Table }

func newAtlas(s *scenario.Scenario) atlas {
	networks := make([]population.Network, len(s.Networks))
	for i, n := range s.Networks {
		networks[i] = population.Network{ASN: n.ASN, Country: n.Country, Name: n.Name, Users: n.Users}
	}
	return atlas{population.New(networks)}
}

func (a atlas) Locate(addr netip.Addr) (asn uint32, country string) {
	networks := a.table.Networks()
	if i, ok := simnet.NetworkOf(addr.Unmap()); ok && i < len(networks) {
		return networks[i].ASN, networks[i].Country
	}
	return 0, ""
}

func (a atlas) Name(asn uint32) string        { return a.table.Name(asn) }
func (a atlas) HasPlaces() bool               { return true }
func (a atlas) Population() *population.Table { return a.table }
