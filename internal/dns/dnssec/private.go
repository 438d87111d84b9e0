package dnssec

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"fmt"

	"github.com/cloudflare/circl/sign/ed448"
	"github.com/cloudflare/circl/sign/mldsa/mldsa44"
	"github.com/miekg/dns"
)

// MarshalPrivate returns the private key: PKCS #1 for RSA, the scalar for ECDSA
// and the seed for EdDSA and ML-DSA.
func (k Key) MarshalPrivate() ([]byte, error) {
	switch private := k.Private.(type) {
	case *rsa.PrivateKey:
		return x509.MarshalPKCS1PrivateKey(private), nil
	case *ecdsa.PrivateKey:
		return private.Bytes()
	case ed25519.PrivateKey:
		return private.Seed(), nil
	case ed448.PrivateKey:
		return private.Seed(), nil
	case *mldsa44.PrivateKey:
		return private.Seed(), nil
	}
	return nil, ErrAlgorithm
}

// ParsePrivate makes a zone's key from what [Key.MarshalPrivate] returned.
func ParsePrivate(data []byte, zone string, algorithm uint8, flags uint16) (Key, error) {
	private, public, err := parsePair(data, algorithm)
	if err != nil {
		return Key{}, fmt.Errorf("reading a private key of algorithm %d: %w", algorithm, err)
	}
	return newKey(private, public, zone, algorithm, flags), nil
}

func parsePair(data []byte, algorithm uint8) (crypto.Signer, []byte, error) {
	switch algorithm {
	case dns.RSASHA1, dns.RSASHA1NSEC3SHA1, dns.RSASHA256, dns.RSASHA512:
		private, err := x509.ParsePKCS1PrivateKey(data)
		if err != nil {
			return nil, nil, err
		}
		return private, publicRSA(private), nil
	case dns.ECDSAP256SHA256:
		return parseECDSA(data, elliptic.P256())
	case dns.ECDSAP384SHA384:
		return parseECDSA(data, elliptic.P384())
	case dns.ED25519:
		if len(data) == ed25519.SeedSize {
			private := ed25519.NewKeyFromSeed(data)
			return private, private[ed25519.SeedSize:], nil
		}
	case dns.ED448:
		if len(data) == ed448.SeedSize {
			private := ed448.NewKeyFromSeed(data)
			return private, private[ed448.SeedSize:], nil
		}
	case MLDSA44:
		if len(data) == mldsa44.SeedSize {
			public, private := mldsa44.NewKeyFromSeed((*[mldsa44.SeedSize]byte)(data))
			return private, public.Bytes(), nil
		}
	default:
		return nil, nil, ErrAlgorithm
	}
	return nil, nil, fmt.Errorf("a seed cannot have %d bytes", len(data))
}

func parseECDSA(scalar []byte, curve elliptic.Curve) (crypto.Signer, []byte, error) {
	private, err := ecdsa.ParseRawPrivateKey(curve, scalar)
	if err != nil {
		return nil, nil, err
	}
	point, err := private.PublicKey.Bytes()
	if err != nil {
		return nil, nil, err
	}
	return private, point[1:], nil // RFC 6605 section 4 has no format octet
}
