// Package places maps addresses to networks and countries, from MaxMind DB files.
package places

import (
	"cmp"
	"log/slog"
	"net/netip"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"

	"github.com/rollcall-dns/rollcall/internal/platform/reload"
)

// Map is any number of files. For each fact, the first file that knows it wins.
type Map struct{ files []*reload.File[database] }

// Open reads the files. With none, every address is unknown. The log may be nil.
func Open(paths []string, log *slog.Logger) (*Map, error) {
	m := &Map{}
	for _, path := range paths {
		f, err := reload.Open(path, readDatabase, log)
		if err != nil {
			return nil, err
		}
		m.files = append(m.files, f)
	}
	return m, nil
}

// Refresh takes up changed files, as [reload.File.Refresh] does.
func (m *Map) Refresh() {
	for _, f := range m.files {
		f.Refresh()
	}
}

// HasPlaces reports whether there is any file.
func (m *Map) HasPlaces() bool { return len(m.files) > 0 }

// Locate returns an address's AS number and country, or 0 and "".
func (m *Map) Locate(addr netip.Addr) (asn uint32, country string) {
	if !addr.IsValid() {
		return 0, ""
	}
	addr = addr.Unmap().WithZone("")
	for _, f := range m.files {
		p := f.Get().locate(addr)
		asn, country = cmp.Or(asn, p.asn), cmp.Or(country, p.country)
	}
	return asn, country
}

// Name returns a network's name, or "".
func (m *Map) Name(asn uint32) string {
	for _, f := range m.files {
		if name := f.Get().names[asn]; name != "" {
			return name
		}
	}
	return ""
}

// CountryName returns the English name for an ISO 3166 code, or else the code.
func CountryName(code string) string {
	region, err := language.ParseRegion(code)
	if err != nil {
		return code
	}
	return cmp.Or(display.English.Regions().Name(region), code)
}
