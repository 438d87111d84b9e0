package dnssec

import (
	"crypto"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/cloudflare/circl/sign/ed448"
	"github.com/cloudflare/circl/sign/mldsa/mldsa44"
	"github.com/miekg/dns"
)

// The ways in which a signature is refused.
var (
	ErrSignature   = errors.New("the signature does not verify")
	ErrNotYetValid = errors.New("the signature is not valid yet")
	ErrExpired     = errors.New("the signature has expired")
)

// Sign signs one RRset. The same input always gives the same signature.
func (k Key) Sign(rrset []dns.RR, inception, expiration time.Time) (*dns.RRSIG, error) {
	if !dns.IsRRset(rrset) {
		return nil, errors.New("signing: the records are not one RRset")
	}
	h := rrset[0].Header()
	sig := NewRRSIG(k.DNSKEY, h, inception, expiration)
	var err error
	switch {
	case beyondLibrary(sig.Algorithm):
		err = signUnaided(sig, k.Private, rrset)
	case h.Name == rootWildcard:
		err = signRootWildcard(sig, deterministic{k.Private}, rrset)
	default:
		err = sig.Sign(deterministic{k.Private}, escapeAsterisk(rrset))
	}
	if err != nil {
		return nil, fmt.Errorf("signing %s %s: %w", h.Name, dns.Type(h.Rrtype), err)
	}
	sig.Hdr.Name = h.Name // without the escape
	return sig, nil
}

// NewRRSIG returns the RRSIG that a key makes for the RRset with this header,
// complete but for the signature (RFC 4034 section 3.1).
func NewRRSIG(key *dns.DNSKEY, h *dns.RR_Header, inception, expiration time.Time) *dns.RRSIG {
	return &dns.RRSIG{
		Hdr:         dns.RR_Header{Name: h.Name, Rrtype: dns.TypeRRSIG, Class: h.Class, Ttl: h.Ttl},
		TypeCovered: h.Rrtype,
		Algorithm:   key.Algorithm,
		Labels:      uint8(dns.CountLabel(dns.Fqdn(strings.TrimPrefix(h.Name, "*.")))),
		OrigTtl:     h.Ttl,
		Inception:   Serial(inception),
		Expiration:  Serial(expiration),
		KeyTag:      key.KeyTag(),
		SignerName:  key.Hdr.Name,
	}
}

// escapeAsterisk keeps miekg/dns from signing a label such as "*a" as a wildcard, and
// from tripping over [rootWildcard].
func escapeAsterisk(rrset []dns.RR) []dns.RR {
	owner := rrset[0].Header().Name
	if !strings.HasPrefix(owner, "*") || strings.HasPrefix(owner, "*.") && owner != rootWildcard {
		return rrset
	}
	return Renamed(`\042`+owner[1:], rrset)
}

// Renamed returns copies of records under another owner.
func Renamed(owner string, records []dns.RR) []dns.RR {
	out := make([]dns.RR, len(records))
	for i, rr := range records {
		out[i] = dns.Copy(rr)
		out[i].Header().Name = owner
	}
	return out
}

// deterministic withholds randomness, so that ECDSA follows RFC 6979.
type deterministic struct{ crypto.Signer }

func (d deterministic) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	return d.Signer.Sign(nil, digest, opts)
}

// beyondLibrary reports whether miekg/dns lacks one of [Algorithms].
func beyondLibrary(algorithm uint8) bool { return algorithm == dns.ED448 || algorithm == MLDSA44 }

// signUnaided signs the data unhashed and with an empty context, as both of those algorithms do.
func signUnaided(sig *dns.RRSIG, private crypto.Signer, rrset []dns.RR) error {
	data, err := SignedData(sig, rrset)
	if err != nil {
		return err
	}
	var raw []byte
	switch private := private.(type) {
	case ed448.PrivateKey:
		raw = ed448.Sign(private, data, "")
	case *mldsa44.PrivateKey:
		raw = make([]byte, mldsa44.SignatureSize)
		err = mldsa44.SignTo(private, data, nil, false, raw)
	default:
		err = dns.ErrPrivKey
	}
	sig.Signature = base64.StdEncoding.EncodeToString(raw)
	return err
}

// Corrupt flips a bit where every algorithm's signature stays well-formed, so that
// a validator fails on the arithmetic and not before it.
func Corrupt(sig *dns.RRSIG) error {
	raw, err := base64.StdEncoding.DecodeString(sig.Signature)
	if err != nil {
		return err
	}
	raw[len(raw)*3/4] ^= 1
	sig.Signature = base64.StdEncoding.EncodeToString(raw)
	return nil
}

// Verify checks that key made sig over rrset (RFC 4035 section 5.3). It looks
// neither at the time, for which see [CheckValidity], nor at the REVOKE bit.
func Verify(sig *dns.RRSIG, key *dns.DNSKEY, rrset []dns.RR) error {
	if !Supported(sig.Algorithm) {
		return fmt.Errorf("%w %d", ErrAlgorithm, sig.Algorithm)
	}
	// The library compares these as text, and so lets example. sign for badexample.
	if !dns.IsSubDomain(sig.SignerName, sig.Hdr.Name) {
		return fmt.Errorf("%w: %s is outside %s", ErrSignature, sig.Hdr.Name, sig.SignerName)
	}
	err := sig.Verify(key, rrset)
	// It objects to an algorithm that it lacks, and to [rootWildcard], only after every
	// check of the records has passed.
	if beyondLibrary(sig.Algorithm) && errors.Is(err, dns.ErrAlg) || sig.Labels == 0 && errors.Is(err, dns.ErrRdata) {
		err = verifyUnaided(sig, key, rrset)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSignature, err)
	}
	return nil
}

// SignedData returns the octets that sig covers (RFC 4034 section 3.1.8.1),
// whatever its algorithm.
func SignedData(sig *dns.RRSIG, rrset []dns.RR) ([]byte, error) {
	if !dns.IsRRset(rrset) {
		return nil, dns.ErrRRset
	}
	owner := rrset[0].Header().Name
	if labels := dns.SplitDomainName(owner); len(labels) > int(sig.Labels) {
		owner = dns.Fqdn("*." + strings.Join(labels[len(labels)-int(sig.Labels):], "."))
	}
	records := Renamed(owner, rrset)
	for _, rr := range records {
		rr.Header().Ttl = sig.OrigTtl
	}
	// The library does not export its canonical form, but hands it unhashed to an
	// Ed25519 signer. Only three fields at fixed offsets then need putting right.
	standIn, signer := *sig, &recorder{}
	standIn.Algorithm, standIn.KeyTag = dns.ED25519, 1
	if err := standIn.Sign(signer, escapeAsterisk(records)); err != nil {
		return nil, err
	}
	const algorithmOffset, labelsOffset, keyTagOffset = 2, 3, 16 // RFC 4034 section 3.1
	signer.data[algorithmOffset], signer.data[labelsOffset] = sig.Algorithm, sig.Labels
	binary.BigEndian.PutUint16(signer.data[keyTagOffset:], sig.KeyTag)
	return signer.data, nil
}

// recorder keeps what it is asked to sign.
type recorder struct{ data []byte }

func (*recorder) Public() crypto.PublicKey { return nil }

func (r *recorder) Sign(_ io.Reader, data []byte, _ crypto.SignerOpts) ([]byte, error) {
	r.data = data
	return nil, nil
}

// Serial returns a time as an RRSIG holds it: seconds since 1970, modulo 2³².
func Serial(t time.Time) uint32 { return uint32(t.Unix()) }

// Time returns the moment nearest to near that an RRSIG's time field can mean
// (RFC 4034 section 3.1.5, RFC 1982).
func Time(serial uint32, near time.Time) time.Time {
	return time.Unix(near.Unix()+int64(int32(serial-Serial(near))), 0).UTC()
}

// CheckValidity returns [ErrNotYetValid] or [ErrExpired] unless now is within the
// signature's validity period, both ends included (RFC 4035 section 5.3.1).
func CheckValidity(sig *dns.RRSIG, now time.Time) error {
	switch {
	case Time(sig.Inception, now).Unix() > now.Unix():
		return ErrNotYetValid
	case Time(sig.Expiration, now).Unix() < now.Unix():
		return ErrExpired
	}
	return nil
}
