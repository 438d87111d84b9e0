package packets

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

const (
	malformedPacket traffic.Problem = "malformed packets"
	snapped         traffic.Problem = "packets cut short by the snap length, whose signals may be missed"
	droppedPackets  traffic.Problem = "packets that the capturing host dropped"
	lostFragments   traffic.Problem = "messages to port 53 that lack a fragment"
	brokenStream    traffic.Problem = "gaps or unfinished messages in TCP streams"
)

// Link types that gopacket lacks, or numbers by the system that it runs on.
const (
	linkRaw, linkRawOld, linkRawOpenBSD = 101, 12, 14
	linkSLL2                            = 276
)

// maxDepth bounds the tags, labels and tunnels around a packet.
const maxDepth = 16

// dissector reads headers in place. gopacket's layers would also decode every option,
// and refuse a packet that the snap length has cut, whose query still counts.
// Each method returns false if its header is malformed.
type dissector struct {
	d *traffic.Decoder
	// These describe the packet in hand.
	now          time.Time
	short, isDNS bool
	depth        int

	fragments *recent[datagramKey, datagram]
	streams   *recent[flow, stream]
	unknown   map[layers.LinkType]traffic.Problem
}

func newDissector(d *traffic.Decoder) *dissector {
	x := &dissector{d: d, unknown: map[layers.LinkType]traffic.Problem{}}
	x.fragments = newRecent(fragmentMemory, fragmentTimeout, x.dropDatagram)
	x.streams = newRecent(streamMemory, streamTimeout, x.endStream)
	return x
}

func (x *dissector) flush() {
	x.fragments.flush()
	x.streams.flush()
}

func u16(b []byte, at int) uint16 { return binary.BigEndian.Uint16(b[at:]) }
func u32(b []byte, at int) uint32 { return binary.BigEndian.Uint32(b[at:]) }

func (x *dissector) packet(link layers.LinkType, info gopacket.CaptureInfo, b []byte) {
	x.d.Record(info.Timestamp, b)
	x.now, x.short, x.isDNS, x.depth = info.Timestamp, info.Length > len(b), false, 0
	switch {
	case x.link(link, b):
		if !x.isDNS {
			x.d.Skipped++
		}
	case x.short:
		x.d.Note(snapped, 1)
	default:
		x.d.Note(malformedPacket, 1)
	}
}

func (x *dissector) link(link layers.LinkType, b []byte) bool {
	switch link {
	case layers.LinkTypeEthernet:
		return x.ethernet(b)
	case layers.LinkTypeLinuxSLL:
		return x.typed(b, 14, 16)
	case linkSLL2:
		return x.typed(b, 0, 20)
	case layers.LinkTypeC_HDLC:
		return x.typed(b, 2, 4)
	case layers.LinkTypeNull, layers.LinkTypeLoop: // the family's number differs between systems
		return len(b) > 4 && x.ip(b[4:])
	case linkRaw, linkRawOld, linkRawOpenBSD, layers.LinkTypeIPv4, layers.LinkTypeIPv6:
		return x.ip(b)
	case layers.LinkTypePPP, layers.LinkTypePPP_HDLC:
		return x.ppp(b)
	case layers.LinkTypePFLog:
		return len(b) > 0 && x.ip(b[min(len(b), (int(b[0])+3)&^3):])
	}
	if x.unknown[link] == "" {
		x.unknown[link] = traffic.Problem(fmt.Sprintf("packets of the unknown link type %d", link))
	}
	x.d.Note(x.unknown[link], 1)
	return true
}

func (x *dissector) ethernet(b []byte) bool { return x.typed(b, 12, 14) }

// typed reads a header of some length, with an EtherType in it.
func (x *dissector) typed(b []byte, typeAt, length int) bool {
	return len(b) >= length && x.etherType(u16(b, typeAt), b[length:])
}

func (x *dissector) etherType(kind uint16, b []byte) bool {
	if x.depth++; x.depth > maxDepth {
		return false
	}
	switch kind {
	case 0x0800, 0x86dd:
		return x.ip(b)
	case 0x8100, 0x88a8, 0x9100: // VLAN tags
		return x.typed(b, 2, 4)
	case 0x8847, 0x8848:
		return x.mpls(b)
	case 0x8864: // a PPPoE session
		return len(b) >= 6 && x.ppp(b[6:])
	case 0x6558: // Ethernet in GRE
		return x.ethernet(b)
	}
	if kind <= 1500 && len(b) >= 8 && u32(b, 0) == 0xaaaa0300 { // IEEE 802.3 with SNAP
		return x.typed(b, 6, 8)
	}
	return true
}

func (x *dissector) mpls(b []byte) bool {
	for ; len(b) > 4; b = b[4:] {
		if bottom := b[2]&1 != 0; bottom {
			version := b[4] >> 4
			return version != 4 && version != 6 || x.ip(b[4:])
		}
	}
	return false
}

func (x *dissector) ppp(b []byte) bool {
	if len(b) >= 2 && u16(b, 0) == 0xff03 { // address and control (RFC 1662 section 3.1)
		b = b[2:]
	}
	if len(b) > 0 && b[0] == 0 { // the protocol's first byte may be left out
		b = b[1:]
	}
	return len(b) > 0 && (b[0] != 0x21 && b[0] != 0x57 || x.ip(b[1:]))
}

// gre reads RFC 2784 and 2890, and the ERSPAN headers of a switch's mirror port.
func (x *dissector) gre(b []byte) bool {
	const checksum, key, sequence = 0x80, 0x20, 0x10
	if len(b) < 4 {
		return false
	}
	kind, length := u16(b, 2), 4
	for _, flag := range []byte{checksum, key, sequence} {
		if b[0]&flag != 0 {
			length += 4
		}
	}
	switch {
	case kind == 0x88be && b[0]&sequence == 0: // type I
		kind = 0x6558
	case kind == 0x88be: // type II
		kind, length = 0x6558, length+8
	case kind == 0x22eb && len(b) >= length+12: // type III, with an optional part
		kind, length = 0x6558, length+12+8*int(b[length+11]&1)
	}
	return len(b) >= length && x.etherType(kind, b[length:])
}
