package web

import (
	"net/netip"

	"github.com/rollcall-dns/rollcall/internal/analysis/population"
)

// Atlas knows where addresses are, and how many users each network has.
type Atlas interface {
	// Locate returns the AS number and country of an address, or 0 and "".
	Locate(addr netip.Addr) (asn uint32, country string)
	// Name returns a network's name, or "".
	Name(asn uint32) string
	// HasPlaces reports whether Locate has an address database to go by.
	HasPlaces() bool
	// Population returns the current population, or nil if there is none.
	Population() *population.Table
}

type blankAtlas struct{}

func (blankAtlas) Locate(netip.Addr) (uint32, string) { return 0, "" }
func (blankAtlas) Name(uint32) string                 { return "" }
func (blankAtlas) HasPlaces() bool                    { return false }
func (blankAtlas) Population() *population.Table      { return nil }
