package zone

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Limits in octets (RFC 1035 section 2.3.4).
const (
	maxLabel = 63
	maxName  = 255
)

// Origin returns a zone's name in lower case with its final dot, or says why it
// cannot hold the tests.
func Origin(name string) (string, error) {
	origin := dns.CanonicalName(name)
	if len(origin)-1 > visit.MaxZoneLen {
		return "", fmt.Errorf("zone %q leaves no room for test names: use at most %d characters", name, visit.MaxZoneLen)
	}
	for label := range strings.SplitSeq(strings.TrimSuffix(origin, "."), ".") {
		if !isLDH(label) || len(label) > maxLabel {
			return "", fmt.Errorf("zone %q is not a host name: each label needs 1 to %d letters, digits or hyphens", name, maxLabel)
		}
	}
	return origin, nil
}

func isLDH(label string) bool {
	for _, c := range []byte(label) {
		if c != '-' && (c < '0' || c > '9') && (c < 'a' || c > 'z') {
			return false
		}
	}
	return label != ""
}

// neighbours returns labels just before and just after one of letters, digits
// and hyphens. No other such label lies between them, so neither does another
// visit's id, nor does "*". Any other label has no neighbours.
func neighbours(label string) (before, after string, ok bool) {
	if !hasNeighbours(label) {
		return "", "", false
	}
	last := len(label) - 1
	return label[:last] + string(rune(label[last]-1)) + "~", label + "!", true
}

func hasNeighbours(label string) bool { return isLDH(label) && len(label) < maxLabel }

// successor returns the name that directly follows a lower-case name in the
// zone's canonical order (RFC 4471 section 3.1.2).
func successor(name, origin string) (string, error) {
	wire := make([]byte, maxName)
	n, err := dns.PackDomainName(name, wire, 0, nil, false)
	if err != nil {
		return "", err
	}
	if n+2 <= maxName {
		return `\000.` + name, nil
	}
	// No child fits: take the next sibling of the name, or of an ancestor.
	for wire = wire[:n]; len(wire) > len(origin)+1; wire = wire[1+wire[0]:] {
		label, parent := wire[1:1+wire[0]], wire[1+wire[0]:]
		if next := nextLabel(label, len(wire) < maxName); next != nil {
			sibling := append(append([]byte{byte(len(next))}, next...), parent...)
			name, _, err = dns.UnpackDomainName(sibling, 0)
			return name, err
		}
	}
	return origin, nil
}

// nextLabel returns nil if label is the last that fits.
func nextLabel(label []byte, mayGrow bool) []byte {
	next := bytes.Clone(label)
	if mayGrow && len(next) < maxLabel {
		return append(next, 0)
	}
	for i := len(next) - 1; i >= 0; i-- {
		if next[i] == 0xff {
			continue
		}
		if next[i]++; next[i] == 'A' {
			next[i] = 'Z' + 1 // capitals sort as their lower case
		}
		return next[:i+1]
	}
	return nil
}
