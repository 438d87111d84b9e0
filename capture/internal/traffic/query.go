// Package traffic is what every capture format is reduced to: a record for each query,
// without its name.
package traffic

import (
	"net/netip"
	"time"
)

// Transport is how a message travelled.
type Transport uint8

// The transports. TLS and HTTPS count as TCP. Other is QUIC, DTLS or the like.
const (
	UDP Transport = iota
	TCP
	Other
)

// Method is one of RFC 8145's two ways to signal.
type Method uint8

// The methods, of sections 4 and 5.
const (
	EDNSOption Method = iota
	KeyTagQuery
)

// KeyTags is one signal: a list of one resolver's trust anchors for one zone.
type KeyTags struct {
	Method Method
	// Root is false for another zone, and for an option on a query that is not for DNSKEY.
	Root bool
	// Tags is sorted, has no repeats, and is never empty.
	Tags []uint16
}

// Query is a message with QR clear and opcode QUERY. It and its slices are reused
// for the next one.
type Query struct {
	Time time.Time
	// Source is never IPv4-mapped. It is the unspecified address if the capture has none.
	Source    netip.Addr
	Transport Transport
	// RootDNSKEY is true for the question ". IN DNSKEY".
	RootDNSKEY bool
	EDNS, DO   bool
	UDPSize    uint16
	// KeyTags holds signals with DO clear too. Those that count have DO and Root set.
	KeyTags []KeyTags
	// MalformedSignals counts key tag lists that could not be read.
	MalformedSignals int
	// DAU, DHU and N3U are empty without DO (RFC 6975 section 6).
	DAU, DHU, N3U []uint8
}

// Sink takes what a capture holds. Only Query must be set.
type Sink struct {
	// Begin is called once for a file, before its first query.
	Begin func(Identity)
	Query func(*Query)
	// Truncated is called for each answer over UDP that has TC set.
	Truncated func(at time.Time, to netip.Addr)
}

// Identity is a digest of a capture's decompressed records, up to and with the one that
// completes its first query. Renaming, compressing or extending the file leaves it the same.
type Identity [32]byte
