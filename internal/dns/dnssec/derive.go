package dnssec

import (
	"crypto/rsa"
	"errors"
	"fmt"
	"io"
	"math/big"

	"github.com/miekg/dns"
)

const (
	rsaExponent = 65537
	// primeRounds of Miller-Rabin are added to a Baillie-PSW test (FIPS 186-5 table B.1).
	primeRounds = 5
	// maxCandidates is over a hundred times what a prime of 1,024 bits takes.
	maxCandidates = 50000
)

// DeriveRSA makes an RSA/SHA-256 key that depends on nothing but the bytes that it
// reads, which the standard library will not do. bits is a multiple of 16. The tag
// is never 0. Servers that share only a secret rely on the method never changing.
func DeriveRSA(stream io.Reader, zone string, bits int, flags uint16) (Key, error) {
	for range maxDraws {
		p, errP := derivePrime(stream, bits/2)
		q, errQ := derivePrime(stream, bits/2)
		if err := errors.Join(errP, errQ); err != nil {
			return Key{}, fmt.Errorf("deriving an RSA key for %s: %w", zone, err)
		}
		one := big.NewInt(1)
		totient := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
		private := &rsa.PrivateKey{
			PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: rsaExponent},
			D:         new(big.Int).ModInverse(big.NewInt(rsaExponent), totient),
			Primes:    []*big.Int{p, q},
		}
		if private.D == nil {
			continue
		}
		private.Precompute()
		if key := newKey(private, publicRSA(private), zone, dns.RSASHA256, flags); private.Validate() == nil && key.Tag() != 0 {
			return key, nil
		}
	}
	return Key{}, fmt.Errorf("deriving an RSA key for %s: none was usable in %d tries", zone, maxDraws)
}

// derivePrime sets the two top bits, so that the product of two has twice as many.
func derivePrime(stream io.Reader, bits int) (*big.Int, error) {
	raw := make([]byte, bits/8)
	for range maxCandidates {
		if _, err := io.ReadFull(stream, raw); err != nil {
			return nil, err
		}
		raw[0] |= 0xc0
		raw[len(raw)-1] |= 1
		if n := new(big.Int).SetBytes(raw); n.ProbablyPrime(primeRounds) {
			return n, nil
		}
	}
	return nil, errors.New("the source gives no prime")
}
