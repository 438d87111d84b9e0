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

const (
	clientLen = 8
	hashAt    = 16
	fullLen   = 24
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

// Reply returns the option that answers a well-formed one.
func (s Secret) Reply(option []byte, client netip.Addr, now time.Time) []byte {
	reply := append(make([]byte, 0, fullLen), option[:clientLen]...)
	reply = binary.BigEndian.AppendUint32(append(reply, version, 0, 0, 0), uint32(now.Unix()))
	return append(reply, s.hash(reply, client)...)
}

// Valid reports whether option holds a server cookie lately given to client.
func (s Secret) Valid(option []byte, client netip.Addr, now time.Time) bool {
	if len(option) != fullLen || option[clientLen] != version {
		return false
	}
	age := int32(uint32(now.Unix()) - binary.BigEndian.Uint32(option[hashAt-4:]))
	return -maxLead <= age && age <= maxAge &&
		subtle.ConstantTimeCompare(option[hashAt:], s.hash(option[:hashAt], client)) == 1
}

func (s Secret) hash(head []byte, client netip.Addr) []byte {
	in := append(append(make([]byte, 0, hashAt+16), head...), client.AsSlice()...)
	return binary.LittleEndian.AppendUint64(nil, siphash.Hash(binary.LittleEndian.Uint64(s[:8]), binary.LittleEndian.Uint64(s[8:]), in))
}
