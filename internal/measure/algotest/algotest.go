// Package algotest describes the child zones that test what a resolver can
// validate and fetch, and decides what the two catalogue tests in each one show.
package algotest

import (
	"fmt"
	"strings"

	"github.com/miekg/dns"
)

// Test is one child zone, which differs from the test zone in one respect. Its
// number is stored, so the order is fixed and new tests go last.
type Test uint8

// The tests: six signing algorithms, three DS digests and NSEC3, and then what the
// root's coming events will change.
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
	// LargeKeys has a DNSKEY answer as large as the root's while a revoked key signs too.
	LargeKeys
	// TCP gives its addresses over TCP alone.
	TCP
	// DualSigned is signed with RSA and ECDSA, as the root will be for a time.
	DualSigned
	// DualDenial has names that resolve only if such a zone's denial validates.
	DualDenial
	// RSA1536 has the shorter ZSK that is planned for that time.
	RSA1536
	MLDSA44
)

// algorithmMLDSA44 is not yet known to miekg/dns.
const algorithmMLDSA44 = 18

// LargeAnswer is the size in bytes of the DNSKEY answer of [LargeKeys].
const LargeAnswer = 1425

// Tests lists every test, in order.
var Tests = [...]Test{
	RSASHA256, RSASHA512, ECDSAP256, ECDSAP384, Ed25519, Ed448, DigestSHA1, DigestSHA256, DigestSHA384, NSEC3,
	LargeKeys, TCP, DualSigned, DualDenial, RSA1536, MLDSA44,
}

// The RFC 6975 options, as the API names them.
const (
	DAU = "dau"
	DHU = "dhu"
	N3U = "n3u"
)

// A test that no option can signal imitates the root, and so is signed with RSA.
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
	LargeKeys:    {name: "large", title: "A 1,425-byte DNSKEY answer"},
	TCP:          {name: "tcp", title: "An answer that needs TCP"},
	DualSigned:   {name: "dual", title: "RSA and ECDSA together"},
	DualDenial:   {name: "dualnx", title: "A denial signed with RSA and ECDSA"},
	RSA1536:      {name: "rsa1536", title: "A 1,536-bit RSA ZSK"},
	MLDSA44:      {"alg18", "ML-DSA-44", DAU, algorithmMLDSA44},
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

// Option returns the option in which a resolver signals this support: [DAU],
// [DHU] or [N3U]. It is empty if there is none.
func (t Test) Option() string { return specs[t].option }

// Code returns the number that stands for this support in that option.
func (t Test) Code() uint8 { return specs[t].code }

// Algorithm returns the algorithm that a validator needs for the test's zone.
func (t Test) Algorithm() uint8 {
	switch t.Option() {
	case DAU:
		return t.Code()
	case "":
		return dns.RSASHA256
	default:
		return dns.ECDSAP256SHA256
	}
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
