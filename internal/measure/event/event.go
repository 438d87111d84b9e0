// Package event defines the facts that roles pass to each other, and the
// versioned batches that they travel in.
//
// Delivery is at least once and in any order. Every event gets its time, and
// where it needs one its id, at its source, so a replay is the same fact again.
package event

import (
	"context"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// Event is a [*Query], [*Issue], [*Witness], [*Report], [*ProbeResult],
// [*Dropped] or [*Traffic].
type Event interface {
	kind() kind
	appendTo(b []byte) []byte
}

// Logger takes events without ever making its caller wait. It drops and counts
// what it cannot hold.
type Logger interface {
	// Log copies the event, so the caller may reuse it, its slices, and even the
	// bytes behind a query's name.
	Log(e Event)
}

// LogAll logs events, in one step if the logger has a LogAll method.
func LogAll(l Logger, events []Event) {
	if all, ok := l.(interface{ LogAll([]Event) }); ok {
		all.LogAll(events)
		return
	}
	for _, e := range events {
		l.Log(e)
	}
}

// Sink takes events that must not be lost, beside those that may be.
type Sink interface {
	Logger
	// Store returns nil only once the event is held durably.
	Store(ctx context.Context, e Event) error
}

// Transport is how a query arrived.
type Transport uint8

// The transports. Their numbers are stored.
const (
	UDP Transport = iota
	TCP
)

func (t Transport) String() string {
	if t == TCP {
		return "tcp"
	}
	return "udp"
}

// Query is one DNS query that reached the test zone.
type Query struct {
	// ID tells two like queries apart. [IDs] makes it.
	ID        uint64
	Time      time.Time
	Source    netip.Addr
	Transport Transport
	// Name is in lower-case presentation form, with its final dot.
	Name  string
	Type  uint16
	Rcode uint16
	// Visit is zero unless the name lies at or under a genuine, live id.
	Visit visit.ID
	// IsTest is true for an A or AAAA query for one of Visit's tests, and Test
	// and Attempt then say which.
	IsTest  bool
	Test    measure.Test
	Attempt uint8

	EDNS, DO, CD bool
	UDPSize      uint16
	// ClientSubnet has been through [CutPrefix], or is zero.
	ClientSubnet netip.Prefix
	// DAU, DHU and N3U are the codes of RFC 6975, which count only with DO set.
	DAU, DHU, N3U []uint8
	// KeyTags holds each list signalled by either method of RFC 8145.
	KeyTags [][]uint16
	// Malformed counts the signals that could not be read.
	Malformed uint8
}

// Place is all that is kept of a visitor's address.
type Place struct {
	// Prefix has been through [Cut].
	Prefix netip.Prefix
	// ASN is 0 and Country empty when they are not known.
	ASN     uint32
	Country string
}

// Issue says that a visit was handed to a client.
type Issue struct {
	Time  time.Time
	Visit visit.ID
	Place Place
}

// Witness says that a connection arrived for a test's name, which therefore
// resolved. A visit in rounds has none for its verdict: its report includes them.
type Witness struct {
	Time   time.Time
	Visit  visit.ID
	Lookup measure.Lookup
	// TLS is true for a ClientHello and false for a Host header.
	TLS bool
	// From has been through [Cut]. It is zero in older events.
	From netip.Prefix
}

// Report is what a client says it saw. Only a visit's first report of each
// [measure.Part] counts.
type Report struct {
	Time         time.Time
	Visit        visit.ID
	Place        Place
	Observations measure.Observations
}

// The longest prefixes that do not identify a visitor.
const (
	visitorBits4 = 24
	visitorBits6 = 48
)

// sixToFour addresses go on with a whole IPv4 address (RFC 3056), which a /48 would keep.
var sixToFour = netip.MustParsePrefix("2002::/16")

// Cut returns the /24 or /48 that holds addr, or for 6to4 the /40.
func Cut(addr netip.Addr) netip.Prefix {
	addr = addr.Unmap()
	return CutPrefix(netip.PrefixFrom(addr, addr.BitLen()))
}

// CutPrefix shortens p to at most a /24 or /48.
func CutPrefix(p netip.Prefix) netip.Prefix {
	if p.Addr().Is4In6() && p.Bits() >= 96 {
		p = netip.PrefixFrom(p.Addr().Unmap(), p.Bits()-96)
	}
	limit := visitorBits6
	if p.Addr().Is4() {
		limit = visitorBits4
	} else if sixToFour.Contains(p.Addr()) {
		limit = sixToFour.Bits() + visitorBits4
	}
	return netip.PrefixFrom(p.Addr(), min(p.Bits(), limit)).Masked()
}
