// Package algotest describes the child zones that test algorithm support, and
// decides what the two catalogue tests in each one show.
package algotest

import (
	"fmt"
	"strings"

	"github.com/miekg/dns"
)

// Test is one child zone, which differs from the test zone in one respect. Its
// number is stored, so the order is fixed and new tests go last.
type Test uint8

// The tests: six signing algorithms, three DS digests, and NSEC3.
const (
	RSASHA256 Test = iota
	RSASHA512
	ECDSAP256
	ECDSAP384
	Ed25519
	Ed448
	DigestSHA1
	DigestSHA256
	DigestSHA384
	NSEC3
)

// Tests lists every test, in order.
var Tests = [...]Test{RSASHA256, RSASHA512, ECDSAP256, ECDSAP384, Ed25519, Ed448, DigestSHA1, DigestSHA256, DigestSHA384, NSEC3}

// The RFC 6975 options, as the API names them.
const (
	DAU = "dau"
	DHU = "dhu"
	N3U = "n3u"
)

// What a test does not vary is as in the test zone, so that a validator which
// gets as far as the child has nothing else to stumble on.
var specs = [len(Tests)]struct {
	name, title, option string
	code                uint8
}{
	RSASHA256:    {"alg8", "RSA/SHA-256", DAU, dns.RSASHA256},
	RSASHA512:    {"alg10", "RSA/SHA-512", DAU, dns.RSASHA512},
	ECDSAP256:    {"alg13", "ECDSA P-256", DAU, dns.ECDSAP256SHA256},
	ECDSAP384:    {"alg14", "ECDSA P-384", DAU, dns.ECDSAP384SHA384},
	Ed25519:      {"alg15", "Ed25519", DAU, dns.ED25519},
	Ed448:        {"alg16", "Ed448", DAU, dns.ED448},
	DigestSHA1:   {"ds1", "DS digest SHA-1", DHU, dns.SHA1},
	DigestSHA256: {"ds2", "DS digest SHA-256", DHU, dns.SHA256},
	DigestSHA384: {"ds4", "DS digest SHA-384", DHU, dns.SHA384},
	NSEC3:        {"nsec3", "NSEC3", N3U, dns.SHA1},
}

// String returns the test's name, which is also its zone's label.
func (t Test) String() string {
	if int(t) >= len(specs) {
		return fmt.Sprintf("unknown(%d)", uint8(t))
	}
	return specs[t].name
}

// Title names what is tested, for people.
func (t Test) Title() string { return specs[t].title }

// Option returns the option in which a resolver signals this support: [DAU], [DHU] or [N3U].
func (t Test) Option() string { return specs[t].option }

// Code returns the number that stands for this support in that option.
func (t Test) Code() uint8 { return specs[t].code }

// Algorithm returns the algorithm that signs the test's zone.
func (t Test) Algorithm() uint8 {
	if t.Option() == DAU {
		return t.Code()
	}
	return dns.ECDSAP256SHA256
}

// Digest returns the digest type of the zone's only DS record.
func (t Test) Digest() uint8 {
	if t.Option() == DHU {
		return t.Code()
	}
	return dns.SHA256
}

// Find returns the test that has a name, which must be in lower case.
func Find(name string) (Test, bool) {
	for _, t := range Tests {
		if specs[t].name == name {
			return t, true
		}
	}
	return 0, false
}

// MarshalText implements [encoding.TextMarshaler].
func (t Test) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Test) UnmarshalText(text []byte) error {
	found, ok := Find(string(text))
	if !ok {
		return fmt.Errorf("unknown algorithm test %.40q: use one of %s", text, strings.Trim(fmt.Sprint(Tests), "[]"))
	}
	*t = found
	return nil
}
