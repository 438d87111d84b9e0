// Package dnssec makes DNSSEC keys, and makes and checks their signatures.
package dnssec

import (
	"crypto"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"

	"github.com/cloudflare/circl/sign/ed448"
	"github.com/cloudflare/circl/sign/mldsa/mldsa44"
	"github.com/miekg/dns"
)

// The DNSKEY flags of the two roles that a key has (RFC 4034 section 2.1.1).
const (
	ZSK uint16 = dns.ZONE
	KSK uint16 = dns.ZONE | dns.SEP
)

const (
	protocol = 3    // RFC 4034 section 2.1.2
	keyTTL   = 3600 // a zone that publishes the key may choose another
	rsaBits  = 2048 // as in the root zone

	// maxDraws ends the search when a source of randomness repeats itself.
	maxDraws = 100
)

// MLDSA44 is the algorithm of draft-westerbaan-dnssec-mldsa, which miekg/dns does not know.
const MLDSA44 uint8 = 18

// Algorithms lists the algorithms that this package signs and verifies with.
var Algorithms = [...]uint8{
	dns.RSASHA1, dns.RSASHA1NSEC3SHA1, dns.RSASHA256, dns.RSASHA512,
	dns.ECDSAP256SHA256, dns.ECDSAP384SHA384, dns.ED25519, dns.ED448, MLDSA44,
}

// ErrAlgorithm means that an algorithm is not among [Algorithms].
var ErrAlgorithm = errors.New("unsupported DNSSEC algorithm")

// Supported reports whether an algorithm is among [Algorithms].
func Supported(algorithm uint8) bool { return slices.Contains(Algorithms[:], algorithm) }

// ReservedAlgorithm follows IANA's registry of DNSSEC algorithm numbers.
func ReservedAlgorithm(code uint8) bool {
	return code == 0 || code == 4 || code == 9 || code == 11 || 123 <= code && code <= 251 || code == 255
}

// ReservedHash does the same for DS digest types and NSEC3 hashes.
func ReservedHash(code uint8) bool { return code == 0 }

// Key is a zone's key pair. Its record is shared, and must not be changed.
type Key struct {
	DNSKEY  *dns.DNSKEY
	Private crypto.Signer
}

// Generate makes a key for a zone. Its tag, revoked or not, is never 0 and never
// that of one of the others. The same random bytes give the same key, except for
// RSA, where the standard library uses randomness of its own.
func Generate(random io.Reader, zone string, algorithm uint8, flags uint16, others ...Key) (Key, error) {
	taken := map[uint16]bool{0: true}
	for _, other := range others {
		taken[other.Tag()], taken[other.Revoked().Tag()] = true, true
	}
	for range maxDraws {
		private, public, err := generatePair(random, algorithm)
		if err != nil {
			return Key{}, fmt.Errorf("generating a key of algorithm %d for %s: %w", algorithm, zone, err)
		}
		key := newKey(private, public, zone, algorithm, flags)
		if !taken[key.Tag()] && !taken[key.Revoked().Tag()] {
			return key, nil
		}
	}
	return Key{}, fmt.Errorf("generating a key for %s: no free key tag in %d tries", zone, maxDraws)
}

func newKey(private crypto.Signer, public []byte, zone string, algorithm uint8, flags uint16) Key {
	return Key{Private: private, DNSKEY: &dns.DNSKEY{
		Hdr:       dns.RR_Header{Name: dns.CanonicalName(zone), Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: keyTTL},
		Flags:     flags,
		Protocol:  protocol,
		Algorithm: algorithm,
		PublicKey: base64.StdEncoding.EncodeToString(public),
	}}
}

// Tag returns the key tag (RFC 4034 appendix B).
func (k Key) Tag() uint16 { return k.DNSKEY.KeyTag() }

// DS returns the key's SHA-256 delegation signer record.
func (k Key) DS() *dns.DS { return k.DNSKEY.ToDS(dns.SHA256) }

// Revoked returns a copy with the REVOKE bit set, which gives it another tag
// (RFC 5011 section 2.1).
func (k Key) Revoked() Key {
	record := *k.DNSKEY
	record.Flags |= dns.REVOKE
	return Key{DNSKEY: &record, Private: k.Private}
}

// For returns the same key as another zone's.
func (k Key) For(zone string) Key {
	record := *k.DNSKEY
	record.Hdr.Name = dns.CanonicalName(zone)
	return Key{DNSKEY: &record, Private: k.Private}
}

// generatePair returns a private key, and its public half in DNSKEY form.
func generatePair(random io.Reader, algorithm uint8) (crypto.Signer, []byte, error) {
	switch algorithm {
	case dns.RSASHA1, dns.RSASHA1NSEC3SHA1, dns.RSASHA256, dns.RSASHA512:
		return generateRSA(random)
	case dns.ECDSAP256SHA256:
		return generateECDSA(random, elliptic.P256())
	case dns.ECDSAP384SHA384:
		return generateECDSA(random, elliptic.P384())
	case dns.ED25519:
		public, private, err := ed25519.GenerateKey(random)
		return private, public, err
	case dns.ED448:
		public, private, err := ed448.GenerateKey(random)
		return private, public, err
	case MLDSA44:
		seed := make([]byte, mldsa44.SeedSize)
		if _, err := io.ReadFull(random, seed); err != nil {
			return nil, nil, err
		}
		return parsePair(seed, algorithm)
	}
	return nil, nil, ErrAlgorithm
}

func generateRSA(random io.Reader) (crypto.Signer, []byte, error) {
	private, err := rsa.GenerateKey(random, rsaBits)
	if err != nil {
		return nil, nil, err
	}
	return private, publicRSA(private), nil
}

// publicRSA follows RFC 3110 section 2.
func publicRSA(private *rsa.PrivateKey) []byte {
	exponent := big.NewInt(int64(private.E)).Bytes()
	return slices.Concat([]byte{byte(len(exponent))}, exponent, private.N.Bytes())
}

// generateECDSA draws the scalar itself, since ecdsa.GenerateKey ignores its reader.
func generateECDSA(random io.Reader, curve elliptic.Curve) (crypto.Signer, []byte, error) {
	scalar := make([]byte, curve.Params().BitSize/8)
	for range maxDraws {
		if _, err := io.ReadFull(random, scalar); err != nil {
			return nil, nil, err
		}
		if private, public, err := parseECDSA(scalar, curve); err == nil {
			return private, public, nil
		}
	}
	return nil, nil, errors.New("the source of randomness gives no valid scalar")
}
