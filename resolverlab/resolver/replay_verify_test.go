package resolver_test

import (
	"bytes"
	"crypto"
	"crypto/dsa" //nolint:staticcheck // The scenarios were signed with it.
	"crypto/sha1"
	"encoding/asn1"
	"encoding/base64"
	"math/big"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// digestInfo has what precedes the digest in an RSA signature (RFC 3110
// section 3, RFC 5702 section 3).
var digestInfo = map[crypto.Hash]string{
	crypto.SHA1:   "\x30\x21\x30\x09\x06\x05\x2b\x0e\x03\x02\x1a\x05\x00\x04\x14",
	crypto.SHA256: "\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20",
	crypto.SHA512: "\x30\x51\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x03\x05\x00\x04\x40",
}

// verifyWeak is the product's check, plus DSA and RSA under 1,024 bits. The
// scenarios use both, and the product accepts neither.
func verifyWeak(sig *dns.RRSIG, key *dns.DNSKEY, rrset []dns.RR) error {
	public, err := base64.StdEncoding.DecodeString(key.PublicKey)
	if err != nil {
		return err
	}
	var verify func(hash crypto.Hash, public, data, signature []byte) bool
	switch key.Algorithm {
	case dns.DSA, dns.DSANSEC3SHA1:
		verify = verifyDSA
	case dns.RSASHA1, dns.RSASHA1NSEC3SHA1, dns.RSASHA256, dns.RSASHA512:
		if _, modulus := splitRSA(public); modulus.BitLen() < 1024 {
			verify = verifyShortRSA
		}
	}
	if verify == nil {
		return dnssec.Verify(sig, key, rrset)
	}
	data, err := dnssec.SignedData(sig, rrset)
	if err != nil {
		return err
	}
	signature, err := base64.StdEncoding.DecodeString(sig.Signature)
	if err != nil {
		return err
	}
	if !mayHaveSigned(key, sig) || !verify(dns.AlgorithmToHash[key.Algorithm], public, data, signature) {
		return dnssec.ErrSignature
	}
	return nil
}

// mayHaveSigned makes the checks of RFC 4035 section 5.3.1 on the key.
func mayHaveSigned(key *dns.DNSKEY, sig *dns.RRSIG) bool {
	return key.Algorithm == sig.Algorithm && key.KeyTag() == sig.KeyTag && key.Protocol == 3 && key.Flags&dns.ZONE != 0 &&
		strings.EqualFold(key.Hdr.Name, sig.SignerName) && dns.IsSubDomain(sig.SignerName, sig.Hdr.Name)
}

// splitRSA reads a public key (RFC 3110 section 2), or returns zeros.
func splitRSA(public []byte) (exponent, modulus *big.Int) {
	exponent, modulus = new(big.Int), new(big.Int)
	if len(public) < 3 {
		return exponent, modulus
	}
	size, rest := int(public[0]), public[1:]
	if size == 0 {
		size, rest = int(rest[0])<<8|int(rest[1]), rest[2:]
	}
	if size >= len(rest) {
		return exponent, modulus
	}
	return exponent.SetBytes(rest[:size]), modulus.SetBytes(rest[size:])
}

// verifyShortRSA does the sum itself. GODEBUG could lift the standard library's
// limit, but only for the whole test binary, and so for the product's check too.
func verifyShortRSA(hash crypto.Hash, public, data, signature []byte) bool {
	exponent, modulus := splitRSA(public)
	digest := hash.New()
	digest.Write(data)
	tail := digest.Sum([]byte("\x00" + digestInfo[hash]))
	padding := len(modulus.Bytes()) - 2 - len(tail)
	if padding < 8 {
		return false
	}
	got := new(big.Int).Exp(new(big.Int).SetBytes(signature), exponent, modulus)
	return bytes.Equal(got.Bytes(), slices.Concat([]byte{1}, bytes.Repeat([]byte{0xff}, padding), tail))
}

// verifyDSA follows RFC 2536, and also takes the DER that early signers wrote.
func verifyDSA(_ crypto.Hash, public, data, signature []byte) bool {
	const qSize = 20
	if len(public) == 0 {
		return false
	}
	size := 64 + 8*int(public[0])
	if len(public) != 1+qSize+3*size {
		return false
	}
	rest := public[1:]
	take := func(n int) *big.Int {
		number := new(big.Int).SetBytes(rest[:n])
		rest = rest[n:]
		return number
	}
	var key dsa.PublicKey
	key.Q, key.P, key.G, key.Y = take(qSize), take(size), take(size), take(size)
	var pair struct{ R, S *big.Int }
	if len(signature) == 1+2*qSize {
		rest = signature[1:]
		pair.R, pair.S = take(qSize), take(qSize)
	} else if _, err := asn1.Unmarshal(signature, &pair); err != nil {
		return false
	}
	digest := sha1.Sum(data)
	return dsa.Verify(&key, digest[:], pair.R, pair.S)
}
