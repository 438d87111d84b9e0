// Package zonefile reads and writes records in zone-file syntax (RFC 1035 section 5).
package zonefile

import (
	"fmt"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

// maxBytes is far above any file of root hints, keys or trust history.
const maxBytes = 64 << 20

// defaultTTL is for records that give none.
const defaultTTL = 3600

// Read returns a file's records, of which there must be at least one.
func Read(path, origin string) ([]dns.RR, error) {
	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return nil, err
	}
	records, err := Parse(string(text)+"\n", origin, path)
	if err == nil && len(records) == 0 {
		return nil, fmt.Errorf("%s holds no records", path)
	}
	return records, err
}

// Parse returns the records in a text. Errors begin with fileName, unless it is empty.
func Parse(text, origin, fileName string) ([]dns.RR, error) {
	parser := dns.NewZoneParser(strings.NewReader(text), origin, fileName)
	parser.SetDefaultTTL(defaultTTL)
	var records []dns.RR
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() {
		records = append(records, rr)
	}
	if err := parser.Err(); err != nil {
		return nil, err
	}
	return records, nil
}

// Text returns records, one to a line.
func Text(records ...dns.RR) string {
	var text strings.Builder
	for _, rr := range records {
		text.WriteString(rr.String() + "\n")
	}
	return text.String()
}

// CheckNames returns an error for the first that is not a domain name.
func CheckNames(names ...string) error {
	for _, name := range names {
		if _, ok := dns.IsDomainName(name); !ok {
			return fmt.Errorf("%q is not a domain name", name)
		}
	}
	return nil
}
