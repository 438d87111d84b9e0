package zone

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// The NSEC made for one name must deny no other name, nor a visit's deny another visit.
func FuzzDenialsSpanNothingElse(f *testing.F) {
	const origin = "lab."
	f.Add([]byte("\x02k4"), []byte("\x03k4-"))
	f.Add([]byte("\x01a"), []byte("\x01\x00\x01a"))
	long := strings.Repeat("\x3f"+strings.Repeat("\xff", 63), 3)
	f.Add([]byte("\x39"+strings.Repeat("@", 57)+long), []byte("\x39"+strings.Repeat("@", 56)+"["+long))
	inZone := func(t *testing.T, labels []byte) string {
		name, _, err := dns.UnpackDomainName(append(labels[:len(labels):len(labels)], "\x03lab\x00"...), 0)
		if name = dns.CanonicalName(name); err != nil || !dns.IsSubDomain(origin, name) {
			t.Skip("not a name in the zone")
		}
		return name
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		name, other := inZone(t, a), inZone(t, b)
		between := func(from, name, to string) bool {
			return dnssec.Compare(from, name) < 0 && (to == origin || dnssec.Compare(name, to) < 0)
		}
		next, err := successor(name, origin)
		if _, ok := dns.IsDomainName(next); err != nil || !ok || next != origin && dnssec.Compare(name, next) >= 0 || between(name, other, next) {
			t.Fatalf("%s is followed by %s (%v); the other name is %s", name, next, err, other)
		}
		label, _ := Split(name, origin)
		otherLabel, _ := Split(other, origin)
		if before, after, ok := neighbours(label); ok {
			before, after = before+"."+origin, after+"."+origin
			if !between(before, name, after) || isLDH(otherLabel) && otherLabel != label && between(before, other, after) {
				t.Errorf("%s to %s covers %s wrongly; the other name is %s", before, after, name, other)
			}
		}
	})
}
