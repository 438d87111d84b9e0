package dnssec

import (
	"bytes"
	"slices"
	"testing"

	"github.com/miekg/dns"
)

// Compare agrees with RFC 4034 section 6.1 taken word for word: label by label
// from the right, as octets in lower case.
func FuzzCompare(f *testing.F) {
	f.Add([]byte("\x01A\x03lab\x00"), []byte("\x02a\x00\x03lab\x00"))
	f.Add([]byte("\x01\xff\x00"), []byte("\x01\x01\x01\xff\x00"))
	read := func(t *testing.T, wire []byte) (name string, labels [][]byte) {
		name, _, err := dns.UnpackDomainName(wire, 0)
		if err != nil {
			t.Skip("not a name")
		}
		wire = make([]byte, 256)
		if _, err := dns.PackDomainName(dns.CanonicalName(name), wire, 0, nil, false); err != nil {
			t.Fatal(err)
		}
		for ; wire[0] != 0; wire = wire[1+wire[0]:] {
			labels = slices.Insert(labels, 0, wire[1:1+wire[0]])
		}
		return name, labels
	}
	f.Fuzz(func(t *testing.T, wireA, wireB []byte) {
		a, labelsA := read(t, wireA)
		b, labelsB := read(t, wireB)
		if got, want := Compare(a, b), slices.CompareFunc(labelsA, labelsB, bytes.Compare); got != want {
			t.Errorf("%s against %s: got %d, want %d", a, b, got, want)
		}
	})
}
