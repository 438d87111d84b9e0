package dnssec

import (
	"strings"

	"github.com/miekg/dns"
)

// Compare orders two names canonically (RFC 4034 section 6.1).
func Compare(a, b string) int { return strings.Compare(SortKey(a), SortKey(b)) }

// SortKey returns a string whose byte order is the canonical order of names.
// Every spelling of a name has the same key, and the key of an ancestor is a
// prefix of it. A malformed name sorts after all others.
func SortKey(name string) string {
	var wire [256]byte
	if _, err := dns.PackDomainName(dns.Fqdn(name), wire[:], 0, nil, false); err != nil {
		return "\xff\xff" + name
	}
	return string(appendLabels(make([]byte, 0, len(name)+1), wire[:]))
}

// appendLabels appends a wire-format name's labels, last first. Each ends with a
// zero, so the octets that could be taken for that, or for the mark of a
// malformed name, are escaped in a way that keeps their order.
func appendLabels(key, wire []byte) []byte {
	end := 1 + int(wire[0])
	if end == 1 {
		return key
	}
	key = appendLabels(key, wire[end:])
	for _, c := range wire[1:end] {
		switch {
		case c <= 1:
			key = append(key, 1, c+1)
		case c == 0xff:
			key = append(key, c, 1)
		case 'A' <= c && c <= 'Z':
			key = append(key, c-'A'+'a')
		default:
			key = append(key, c)
		}
	}
	return append(key, 0)
}
