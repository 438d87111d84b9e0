package dnssec

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"io"
	"math/big"

	"github.com/cloudflare/circl/sign/ed448"
	"github.com/cloudflare/circl/sign/mldsa/mldsa44"
	"github.com/miekg/dns"
)

// rootWildcard is a name that miekg/dns can neither sign nor verify: it rebuilds
// the owner as "*..", which does not pack.
const rootWildcard = "*."

// The library's bounds on an RSA key, in octets.
const minModulus, maxModulus, maxExponent = 64, 512, 4

// digest returns what an algorithm signs of some data.
func digest(algorithm uint8, data []byte) ([]byte, crypto.Hash) {
	if algorithm == dns.ED25519 || beyondLibrary(algorithm) {
		return data, 0
	}
	hash := dns.AlgorithmToHash[algorithm]
	h := hash.New()
	h.Write(data)
	return h.Sum(nil), hash
}

// signRootWildcard has the library encode a signature over data of our own making.
func signRootWildcard(sig *dns.RRSIG, private crypto.Signer, rrset []dns.RR) error {
	data, err := SignedData(sig, rrset)
	if err != nil {
		return err
	}
	sum, _ := digest(sig.Algorithm, data)
	standIn := *sig
	err = standIn.Sign(substitute{private, sum}, Renamed(".", rrset))
	sig.Signature = standIn.Signature
	return err
}

// substitute signs its own digest, whatever it is asked to.
type substitute struct {
	crypto.Signer
	digest []byte
}

func (s substitute) Sign(random io.Reader, _ []byte, opts crypto.SignerOpts) ([]byte, error) {
	return s.Signer.Sign(random, s.digest, opts)
}

// verifyUnaided does the arithmetic where the library has checked the records and
// then given up.
func verifyUnaided(sig *dns.RRSIG, key *dns.DNSKEY, rrset []dns.RR) error {
	data, dataErr := SignedData(sig, rrset)
	public, keyErr := base64.StdEncoding.DecodeString(key.PublicKey)
	signature, sigErr := base64.StdEncoding.DecodeString(sig.Signature)
	if err := errors.Join(dataErr, keyErr, sigErr); err != nil {
		return err
	}
	var good bool
	switch sum, hash := digest(sig.Algorithm, data); sig.Algorithm {
	case dns.ED448:
		good = ed448.Verify(public, sum, signature, "")
	case MLDSA44:
		var key mldsa44.PublicKey
		good = key.UnmarshalBinary(public) == nil && len(signature) == mldsa44.SignatureSize && mldsa44.Verify(&key, sum, nil, signature)
	case dns.ED25519:
		good = len(public) == ed25519.PublicKeySize && ed25519.Verify(public, sum, signature)
	case dns.ECDSAP256SHA256:
		good = verifyECDSA(elliptic.P256(), public, sum, signature)
	case dns.ECDSAP384SHA384:
		good = verifyECDSA(elliptic.P384(), public, sum, signature)
	default:
		good = verifyRSA(hash, public, sum, signature)
	}
	if !good {
		return dns.ErrSig
	}
	return nil
}

// verifyECDSA takes a key and a signature that are each two numbers of one size.
func verifyECDSA(curve elliptic.Curve, public, sum, signature []byte) bool {
	const uncompressed = 4
	key, err := ecdsa.ParseUncompressedPublicKey(curve, append([]byte{uncompressed}, public...))
	if err != nil || len(signature) != len(public) {
		return false
	}
	half := len(signature) / 2
	return ecdsa.Verify(key, sum, new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:]))
}

// verifyRSA takes a key that is the exponent's length, the exponent and the modulus.
func verifyRSA(hash crypto.Hash, public, sum, signature []byte) bool {
	if len(public) == 0 || public[0] > maxExponent || len(public) < 1+int(public[0])+minModulus {
		return false
	}
	size := int(public[0])
	var exponent [maxExponent]byte
	copy(exponent[maxExponent-size:], public[1:])
	modulus := public[1+size:]
	key := &rsa.PublicKey{N: new(big.Int).SetBytes(modulus), E: int(binary.BigEndian.Uint32(exponent[:]))}
	return len(modulus) <= maxModulus && rsa.VerifyPKCS1v15(key, hash, sum, signature) == nil
}
