// Package cookie makes and checks the server cookies of RFC 7873, in the layout
// of RFC 9018.
package cookie

import (
	"crypto/subtle"
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/dchest/siphash"
)

// ReplyLen is the length of a client cookie with one of our server cookies.
const ReplyLen = 24

const (
	clientLen = 8
	hashAt    = 16
	version   = 1

	// A cookie is good for an hour, and may come from a node whose clock is five
	// minutes ahead (RFC 9018 section 4.3). Both are in seconds.
	maxAge  = 3600
	maxLead = 300
)

// Secret is shared by all the servers of a zone.
type Secret [16]byte

// WellFormed reports whether an option has a legal length (RFC 7873 section 5.2.2).
func WellFormed(option []byte) bool {
	return len(option) == clientLen || 16 <= len(option) && len(option) <= 40
}

// HasServerPart reports whether a well-formed option holds a server cookie.
func HasServerPart(option []byte) bool { return len(option) > clientLen }

// AppendReply appends the option that answers a well-formed one.
func (s Secret) AppendReply(b, option []byte, client netip.Addr, now time.Time) []byte {
	b = append(append(b, option[:clientLen]...), version, 0, 0, 0)
	b = binary.BigEndian.AppendUint32(b, uint32(now.Unix()))
	hash := s.hash(b[len(b)-hashAt:], client)
	return append(b, hash[:]...)
}

// Valid reports whether option holds a server cookie lately given to client.
func (s Secret) Valid(option []byte, client netip.Addr, now time.Time) bool {
	if len(option) != ReplyLen || option[clientLen] != version {
		return false
	}
	age := int32(uint32(now.Unix()) - binary.BigEndian.Uint32(option[hashAt-4:]))
	hash := s.hash(option[:hashAt], client)
	return -maxLead <= age && age <= maxAge && subtle.ConstantTimeCompare(option[hashAt:], hash[:]) == 1
}

func (s Secret) hash(head []byte, client netip.Addr) (hash [ReplyLen - hashAt]byte) {
	addr := client.As16()
	in := append(append(make([]byte, 0, hashAt+len(addr)), head...), addr[len(addr)-client.BitLen()/8:]...)
	binary.LittleEndian.PutUint64(hash[:], siphash.Hash(binary.LittleEndian.Uint64(s[:8]), binary.LittleEndian.Uint64(s[8:]), in))
	return hash
}
