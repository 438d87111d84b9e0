package zone

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
)

const (
	// scalarLen is the size of each half of a signature (RFC 6605 section 4).
	scalarLen = 32
	// maxSigned holds an RRSIG's fields and an NSEC, with their three names.
	maxSigned = 3*maxName + 64
)

// coverTemplate is what all of a branch's narrow NSECs and their RRSIGs share.
type coverTemplate struct {
	zone *Zone
	// parent is the branch's name, nsecHead an NSEC's type, class and TTL, and
	// sigHead an RRSIG's, with its data length.
	parent, nsecHead, bitmap, sigHead []byte
	signers                           []coverSigner
}

type coverSigner struct {
	key zonekeys.Key
	// fields are an RRSIG's data up to the signature.
	fields []byte
}

// newCoverTemplate takes apart the records of a sample label.
func (z *Zone) newCoverTemplate(branch string) (*coverTemplate, error) {
	sample := z.narrowNSEC("b", "."+branch+"."+z.cfg.Origin)
	owner, rest, err := packRecord(sample)
	if err != nil {
		return nil, err
	}
	t := &coverTemplate{zone: z, parent: owner[1+owner[0]:], nsecHead: rest[:fixedLen-2], bitmap: rest[fixedLen+len(owner):]}
	inception, expiration := z.validityPeriod()
	for _, key := range z.signingKeys(sample.Header()) {
		sig := dnssec.NewRRSIG(key.DNSKEY, sample.Header(), inception, expiration)
		_, rest, err := packRecord(sig)
		if err != nil {
			return nil, err
		}
		fields := rest[fixedLen:]
		t.sigHead = binary.BigEndian.AppendUint16(bytes.Clone(rest[:fixedLen-2]), uint16(len(fields)+2*scalarLen))
		t.signers = append(t.signers, coverSigner{key: key, fields: fields})
	}
	return t, nil
}

// nameLen is the size of either neighbour's name.
func (t *coverTemplate) nameLen(label string) int { return 2 + len(label) + len(t.parent) }

func (t *coverTemplate) maxSize(label string) int {
	size := 2*t.nameLen(label) + fixedLen + len(t.bitmap)
	for _, s := range t.signers {
		size += t.nameLen(label) + fixedLen + len(s.fields) + 2*scalarLen
	}
	return size
}

// append adds the NSEC between a label's [neighbours], and its signatures.
func (t *coverTemplate) append(msg []byte, originAt int, v Visit) ([]byte, error) {
	ownerAt := len(msg)
	msg = append(append(msg, byte(len(v.Label)+1)), v.Label...)
	msg[len(msg)-1]--
	msg = append(msg, '~')
	first := msg[ownerAt:]
	msg = appendPointer(msg, originAt-1-int(t.parent[0]))

	restAt := len(msg)
	msg = binary.BigEndian.AppendUint16(append(msg, t.nsecHead...), uint16(t.nameLen(v.Label)+len(t.bitmap)))
	msg = append(append(append(msg, byte(len(v.Label)+1)), v.Label...), '!')
	msg = append(append(msg, t.parent...), t.bitmap...)
	rest := msg[restAt:]

	for _, s := range t.signers {
		// The RRSIG's fields, then the record in canonical form (RFC 4034 section 3.1.8.1).
		signed := append(append(make([]byte, 0, maxSigned), s.fields...), first...)
		signed = append(append(signed, t.parent...), rest...)
		sig, err := t.zone.signer(s.key, t.zone.onDemand(v.Live, v.Budget)).sign(sha256.Sum256(signed))
		if err != nil {
			return nil, err
		}
		msg = append(append(appendPointer(msg, ownerAt), t.sigHead...), s.fields...)
		msg = appendScalars(msg, sig.der[:sig.size])
	}
	return msg, nil
}

// appendScalars turns a signature that the standard library made, an ASN.1
// sequence of two integers, into DNSSEC's form. Each tag and length is one byte.
func appendScalars(msg, der []byte) []byte {
	var zeros [scalarLen]byte
	for rest := der[2:]; len(rest) > 0; rest = rest[2+rest[1]:] {
		scalar := rest[2 : 2+rest[1]]
		scalar = scalar[max(0, len(scalar)-scalarLen):] // without the zero that keeps it positive
		msg = append(append(msg, zeros[len(scalar):]...), scalar...)
	}
	return msg
}

// narrowNSEC spans the subtree of label under parent, which begins with a dot.
// Its owner is itself answered like the wildcard, so it lists those types.
func (z *Zone) narrowNSEC(label, parent string) dns.RR {
	before, after, _ := neighbours(label)
	return nsec(before+parent, after+parent, z.nodes["*"+parent])
}
