package anchorfile

import (
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"sync"

	"github.com/miekg/dns"
)

const (
	// The limits of an RSA modulus (RFC 3110 section 2, RFC 5702 section 2).
	minModulusBytes, maxModulusBytes = 512 / 8, 4096 / 8
	// modulusStep divides the size of every RSA key in ordinary use. A DNSKEY
	// does not state its modulus's length, so this is what shows a cut.
	modulusStep = 128 / 8
	// sieveLimit bounds the search for factors. Nineteen of twenty random numbers
	// have one below it, and no real modulus has.
	sieveLimit = 1 << 16
)

var (
	digestSizes = map[uint8]int{dns.SHA1: sha1.Size, dns.SHA256: sha256.Size, dns.GOST94: 32, dns.SHA384: sha512.Size384}
	keySizes    = map[uint8]int{dns.ECCGOST: 64, dns.ECDSAP256SHA256: 64, dns.ECDSAP384SHA384: 96, dns.ED25519: 32, dns.ED448: 57}
)

// newDS reads the fields of a DS record (RFC 4034 section 5.3).
func newDS(zone string, fields []string) (Key, error) {
	hdr, err := header(zone, dns.TypeDS)
	if err != nil {
		return Key{}, err
	}
	if len(fields) < 4 {
		return Key{}, errors.New("the DS is truncated: it needs a key tag, an algorithm, a digest type and a digest")
	}
	tag, errTag := number[uint16]("key tag", fields[0])
	alg, errAlg := algorithm(fields[1])
	kind, errKind := digestType(fields[2])
	if err := firstError(errTag, errAlg, errKind); err != nil {
		return Key{}, err
	}
	digest := strings.ToUpper(squeeze(fields[3:]))
	if err := checkDigest(kind, digest); err != nil {
		return Key{}, err
	}
	ds := &dns.DS{Hdr: hdr, KeyTag: tag, Algorithm: alg, DigestType: kind, Digest: digest}
	return Key{Zone: hdr.Name, Tag: tag, Algorithm: alg, State: Valid, DS: ds}, nil
}

// newDNSKEY reads the fields of a DNSKEY record (RFC 4034 section 2.2).
func newDNSKEY(zone string, fields []string) (Key, error) {
	hdr, err := header(zone, dns.TypeDNSKEY)
	if err != nil {
		return Key{}, err
	}
	if len(fields) < 4 {
		return Key{}, errors.New("the DNSKEY is truncated: it needs flags, a protocol, an algorithm and a key")
	}
	flags, errFlags := number[uint16]("flags field", fields[0])
	protocol, errProtocol := number[uint8]("protocol", fields[1])
	alg, errAlg := algorithm(fields[2])
	if err := firstError(errFlags, errProtocol, errAlg); err != nil {
		return Key{}, err
	}
	if protocol != 3 || flags&dns.ZONE == 0 {
		return Key{}, fmt.Errorf("a key with flags %d and protocol %d cannot sign a zone: an anchor usually has 257 and 3", flags, protocol)
	}
	public, err := decodeKey(alg, squeeze(fields[3:]))
	if err != nil {
		return Key{}, err
	}
	rr := &dns.DNSKEY{Hdr: hdr, Flags: flags, Protocol: protocol, Algorithm: alg, PublicKey: base64.StdEncoding.EncodeToString(public)}
	key := Key{Zone: hdr.Name, Tag: withFlags(rr, flags&^dns.REVOKE).KeyTag(), Algorithm: alg, State: Valid, DNSKEY: rr}
	if flags&dns.REVOKE != 0 {
		key.State = Revoked
	}
	return key, nil
}

func withFlags(key *dns.DNSKEY, flags uint16) *dns.DNSKEY {
	changed := *key
	changed.Flags = flags
	return &changed
}

func header(zone string, rrtype uint16) (dns.RR_Header, error) {
	unprintable := strings.ContainsFunc(zone, func(r rune) bool { return r <= ' ' || r > '~' })
	if _, ok := dns.IsDomainName(zone); !ok || unprintable {
		return dns.RR_Header{}, fmt.Errorf("%s is not a zone's name", quote(zone))
	}
	return dns.RR_Header{Name: dns.CanonicalName(zone), Rrtype: rrtype, Class: dns.ClassINET}, nil
}

func number[T uint8 | uint16](what, field string) (T, error) {
	n, err := strconv.ParseUint(field, 10, 64)
	if err != nil || n > uint64(^T(0)) {
		return 0, fmt.Errorf("the %s is %s, not a number from 0 to %d", what, quote(field), ^T(0))
	}
	return T(n), nil
}

func algorithm(field string) (uint8, error) {
	if n, ok := dns.StringToAlgorithm[strings.ToUpper(field)]; ok {
		return n, nil
	}
	return number[uint8]("algorithm", field)
}

func digestType(field string) (uint8, error) {
	if n, ok := dns.StringToHash[strings.ReplaceAll(strings.ToUpper(field), "-", "")]; ok {
		return n, nil
	}
	return number[uint8]("digest type", field)
}

func checkDigest(kind uint8, digest string) error {
	if rest := strings.TrimLeft(digest, "0123456789ABCDEF"); rest != "" {
		return fmt.Errorf("the digest is not hexadecimal from %s on", quote(rest))
	}
	if size, known := digestSizes[kind]; known && len(digest) != hex.EncodedLen(size) {
		return fmt.Errorf("the digest is %s: it has %d digits, and %s has %d",
			misfit(len(digest), 2*size), len(digest), dns.HashToString[kind], 2*size)
	}
	if digest == "" || len(digest)%2 != 0 {
		return fmt.Errorf("the digest is truncated: it has %d digits", len(digest))
	}
	return nil
}

func decodeKey(alg uint8, text string) ([]byte, error) {
	if rest := strings.TrimLeft(text, base64Alphabet); rest != "" {
		return nil, fmt.Errorf("the key is not base64 from %s on", quote(rest))
	}
	public, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(public) == 0 {
		return nil, fmt.Errorf("the key is truncated or damaged: its %d characters are not whole base64", len(text))
	}
	size, known := keySizes[alg]
	switch alg {
	case dns.RSAMD5, dns.RSASHA1, dns.RSASHA1NSEC3SHA1, dns.RSASHA256, dns.RSASHA512:
		return public, checkRSA(public)
	case dns.DSA, dns.DSANSEC3SHA1: // RFC 2536 section 2
		size, known = 1+20+3*(64+8*int(public[0])), true
	}
	if known && len(public) != size {
		return nil, fmt.Errorf("the key is %s: it has %d bytes, and %s has %d",
			misfit(len(public), size), len(public), dns.AlgorithmToString[alg], size)
	}
	return public, nil
}

// checkRSA follows the layout of RFC 3110 section 2.
func checkRSA(public []byte) error {
	start := 1 + int(public[0])
	if public[0] == 0 && len(public) >= 3 {
		start = 3 + int(public[1])<<8 + int(public[2])
	}
	modulus := public[min(start, len(public)):]
	if n := len(modulus); n < minModulusBytes || n > maxModulusBytes || n%modulusStep != 0 {
		return fmt.Errorf("the key is truncated or damaged: its RSA modulus has %d bits, which is no usual size", 8*n)
	}
	if new(big.Int).GCD(nil, nil, smallPrimes(), new(big.Int).SetBytes(modulus)).BitLen() != 1 {
		return errors.New("the key is truncated or damaged: its RSA modulus has a small factor")
	}
	return nil
}

// smallPrimes returns the product of the primes below sieveLimit.
var smallPrimes = sync.OnceValue(func() *big.Int {
	product, composite := big.NewInt(1), make([]bool, sieveLimit)
	for n := 2; n < sieveLimit; n++ {
		if composite[n] {
			continue
		}
		product.Mul(product, big.NewInt(int64(n)))
		for multiple := 2 * n; multiple < sieveLimit; multiple += n {
			composite[multiple] = true
		}
	}
	return product
})

const base64Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="

func misfit(got, want int) string {
	if got < want {
		return "truncated"
	}
	return "too long"
}

// squeeze joins the pieces of a wrapped key or digest.
func squeeze(fields []string) string {
	return strings.Join(strings.Fields(strings.Join(fields, "")), "")
}

// quote shows the start of a user's text in an error.
func quote(text string) string { return fmt.Sprintf("%.24q", text) }

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
