package rollover

import (
	"slices"

	"github.com/miekg/dns"
)

// Root is the state of the root's KSKs between two events.
type Root struct {
	// Published lists the keys in the DNSKEY set, and Signers those of them that a
	// validator can enter by. A key in Revoked signs too, but only to prove its
	// revocation (RFC 5011 section 2.1).
	Published, Signers, Revoked []Key
}

func (r Root) after(e Event) Root {
	without := func(keys []Key) []Key {
		return slices.DeleteFunc(slices.Clone(keys), func(k Key) bool { return k == e.Key })
	}
	switch e.Step {
	case Publish:
		r.Published = append(without(r.Published), e.Key)
	case Sign:
		r.Signers = append(without(r.Signers), e.Key)
	case StopSigning:
		r.Signers = without(r.Signers)
	case Revoke:
		r.Signers, r.Revoked = without(r.Signers), append(without(r.Revoked), e.Key)
	case Remove:
		r = Root{Published: without(r.Published), Signers: without(r.Signers), Revoked: without(r.Revoked)}
	}
	return r
}

// Algorithms returns those that sign the root, in ascending order.
func (r Root) Algorithms() (all []uint8) {
	for _, k := range r.Signers {
		all = append(all, k.Algorithm)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// DoubleSigned reports whether the root is signed with two algorithms.
func (r Root) DoubleSigned() bool { return len(r.Algorithms()) > 1 }

// UsualBuffer is the EDNS size that most resolvers offer. A larger answer needs
// TCP or fragments.
const UsualBuffer = 1232

// AnswerSize returns the bytes in the root's DNSKEY answer, with one ZSK for each
// algorithm that signs. It is larger for some days each quarter, while a ZSK changes.
func (r Root) AnswerSize() int {
	const (
		headerQuestionAndOPT = 12 + 5 + 11
		perKey, perSignature = 11 + 4, 11 + 18 + 1
		// shortRSAKey is the ZSK that is planned for double signing, with its exponent.
		shortRSAKey = 1536/8 + 4
	)
	size := headerQuestionAndOPT
	for _, k := range r.Published {
		size += perKey + sizesOf(k.Algorithm).key
	}
	for _, k := range slices.Concat(r.Signers, r.Revoked) {
		size += perSignature + sizesOf(k.Algorithm).signature
	}
	for _, algorithm := range r.Algorithms() {
		if algorithm == dns.RSASHA256 && r.DoubleSigned() {
			size += perKey + shortRSAKey
		} else {
			size += perKey + sizesOf(algorithm).key
		}
	}
	return size
}

type sizes struct{ key, signature int }

// sizesOf takes any algorithm that it does not list for RSA with 2,048 bits.
func sizesOf(algorithm uint8) sizes {
	const mldsa44 = 18
	switch algorithm {
	case dns.ECDSAP256SHA256:
		return sizes{64, 64}
	case dns.ECDSAP384SHA384:
		return sizes{96, 96}
	case dns.ED25519:
		return sizes{32, 64}
	case dns.ED448:
		return sizes{57, 114}
	case mldsa44:
		return sizes{1312, 2420}
	default:
		return sizes{2048/8 + 4, 2048 / 8}
	}
}
