package event

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// TrafficStep is the length of time that a [TrafficCount] covers.
const TrafficStep = 5 * time.Minute

// Traffic is some of the counts that a capture of another server's queries was
// reduced to. It holds no query name.
//
// A count is identified by all but its N, and of two with one identity the larger
// stands. So a part may be sent again, or again after it has grown.
type Traffic struct {
	// Vantage is the operator's label for where the capture was made.
	Vantage string
	// Capture identifies a file by its content, or one run of a listener.
	Capture [16]byte
	// Part numbers the stretches of the capture that were counted apart.
	Part   uint32
	Counts []TrafficCount
}

// TrafficCount says how often one source did one thing.
type TrafficCount struct {
	// Start is a multiple of [TrafficStep].
	Start time.Time
	// Source is zero for [TrafficLost] and the kinds after it.
	Source netip.Addr
	Kind   TrafficKind
	// Codes are in ascending order, and each occurs once.
	Codes []uint16
	N     uint64
}

// TrafficKind says what a [TrafficCount] counts.
type TrafficKind uint8

// The kinds. Their numbers and their names are stored.
const (
	// TrafficQueries counts every query. Its one code is the DO bit, and it has none without EDNS.
	TrafficQueries TrafficKind = iota
	// TrafficDNSKEY counts queries for the root's keys.
	TrafficDNSKEY
	// TrafficKeyTags counts a list of the root's key tags, by either method of RFC 8145.
	TrafficKeyTags
	// TrafficDAU, TrafficDHU and TrafficN3U count the lists of RFC 6975.
	TrafficDAU
	TrafficDHU
	TrafficN3U
	// TrafficStray counts key tag signals that are for another zone, or lack DO.
	TrafficStray
	// TrafficLost counts queries that were seen, and are in no other count.
	TrafficLost
	// TrafficUnreadable counts packets, frames and signals that could not be read.
	TrafficUnreadable
	// TrafficBegun counts a file whose import began, and TrafficEnded one that was read to
	// a clean end. A count never falls, so it takes two to say that a file is cut off.
	TrafficBegun
	TrafficEnded
)

var trafficKinds = [...]string{"queries", "dnskey", "key-tags", "dau", "dhu", "n3u", "stray", "lost", "unreadable", "begun", "ended"}

// Known reports whether this release has the kind.
func (k TrafficKind) Known() bool { return int(k) < len(trafficKinds) }

func (k TrafficKind) String() string { return trafficKinds[k] }

var kindTraffic = register(11, (*reader).traffic)

func (*Traffic) kind() kind { return kindTraffic }

func (t *Traffic) appendTo(b []byte) []byte {
	b = append(appendCounted(b, t.Vantage), t.Capture[:]...)
	b = binary.AppendUvarint(binary.BigEndian.AppendUint32(b, t.Part), uint64(len(t.Counts)))
	for _, c := range t.Counts {
		b = append(appendAddr(appendTime(b, c.Start), c.Source), byte(c.Kind))
		b = binary.AppendUvarint(b, uint64(len(c.Codes)))
		for _, code := range c.Codes {
			b = binary.BigEndian.AppendUint16(b, code)
		}
		b = binary.BigEndian.AppendUint64(b, c.N)
	}
	return b
}

func (r *reader) traffic() *Traffic {
	t := &Traffic{Vantage: string(r.counted())}
	copy(t.Capture[:], r.bytes(len(t.Capture)))
	t.Part = r.uint32()
	for n := r.count(); n > 0 && r.err == nil; n-- {
		c := TrafficCount{Start: r.time(), Source: r.addr(), Kind: known[TrafficKind](r, "kind of traffic")}
		for range r.count() {
			c.Codes = append(c.Codes, r.uint16())
		}
		c.N = r.uint64()
		t.Counts = append(t.Counts, c)
	}
	return t
}
