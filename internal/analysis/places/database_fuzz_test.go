package places

import (
	"net/netip"
	"path/filepath"
	"regexp"
	"testing"
	"unicode/utf8"
)

// A file that loads gives only what the store can take: two capitals, and UTF-8.
func FuzzDatabase(f *testing.F) {
	f.Add(flat("asn", "AS64500", "as_name", "Ex\xffample", "country_code", "nl"))
	f.Add(flat("country", "ZZ", "asn", "4294967296"))
	path, country := filepath.Join(f.TempDir(), "fuzz.mmdb"), regexp.MustCompile(`^([A-Z]{2})?$`)
	f.Fuzz(func(t *testing.T, data []byte) {
		db, err := readDatabase(write(t, path, data))
		if err != nil {
			return
		}
		for _, addr := range []string{"1.2.3.4", "203.0.113.1", "2001:db8::1"} {
			if p := db.locate(netip.MustParseAddr(addr)); !country.MatchString(p.country) || !utf8.ValidString(db.names[p.asn]) {
				t.Errorf("%s is in %+v, named %q", addr, p, db.names[p.asn])
			}
		}
	})
}
