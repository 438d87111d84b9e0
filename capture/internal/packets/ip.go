package packets

import (
	"net/netip"

	"github.com/gopacket/gopacket/layers"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

const (
	portDNS    = 53
	portVXLAN  = 4789
	portGeneve = 6081

	ipv4Len, ipv6Len, udpLen, tcpLen, vxlanLen, geneveLen = 20, 40, 8, 20, 8, 8
)

type addresses struct{ from, to netip.Addr }

func (x *dissector) ip(b []byte) bool {
	if x.depth++; x.depth > maxDepth || len(b) < ipv4Len {
		return false
	}
	switch b[0] >> 4 {
	case 4:
		return x.ipv4(b)
	case 6:
		return x.ipv6(b)
	}
	return false
}

func (x *dissector) ipv4(b []byte) bool {
	const more, offsetBits = 0x2000, 0x1fff
	header, total := int(b[0]&0xf)*4, int(u16(b, 2))
	if total != 0 { // segmentation offload leaves it 0
		b = b[:min(total, len(b))] // without the link's padding
	}
	if header < ipv4Len || header > len(b) {
		return false
	}
	a := addresses{netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))}
	protocol := layers.IPProtocol(b[9])
	if flags := u16(b, 6); flags&(more|offsetBits) != 0 {
		return x.fragment(datagramKey{a, uint32(u16(b, 4)), protocol}, int(flags&offsetBits)*8, flags&more != 0, b[header:])
	}
	return x.payload(a, protocol, b[header:])
}

func (x *dissector) ipv6(b []byte) bool {
	if len(b) < ipv6Len {
		return false
	}
	if size := int(u16(b, 4)); size != 0 {
		b = b[:min(ipv6Len+size, len(b))]
	}
	a := addresses{netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))}
	return x.payload(a, layers.IPProtocol(b[6]), b[ipv6Len:])
}

// payload ignores ICMP, and so the queries that it quotes.
func (x *dissector) payload(a addresses, protocol layers.IPProtocol, b []byte) bool {
	if x.depth++; x.depth > maxDepth {
		return false
	}
	extension := func(unit, extra int) bool {
		return len(b) >= 2 && len(b) >= (int(b[1])+extra)*unit && x.payload(a, layers.IPProtocol(b[0]), b[(int(b[1])+extra)*unit:])
	}
	switch protocol {
	case layers.IPProtocolUDP:
		return x.udp(a, b)
	case layers.IPProtocolTCP:
		return x.tcp(a, b)
	case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
		return extension(8, 1) // RFC 8200 section 4
	case layers.IPProtocolAH:
		return extension(4, 2) // RFC 4302 section 2.2
	case layers.IPProtocolIPv6Fragment:
		return len(b) >= 8 && x.fragment(datagramKey{a, u32(b, 4), layers.IPProtocol(b[0])}, int(u16(b, 2)&^7), b[3]&1 != 0, b[8:])
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		return x.ip(b)
	case layers.IPProtocolGRE:
		return x.gre(b)
	}
	return true
}

func (x *dissector) udp(a addresses, b []byte) bool {
	if len(b) < udpLen {
		return false
	}
	from, to, size := u16(b, 0), u16(b, 2), int(u16(b, 4))
	if size != 0 {
		if size < udpLen {
			return false
		}
		b = b[:min(size, len(b))]
	}
	msg := b[udpLen:]
	x.isDNS = x.isDNS || from == portDNS || to == portDNS
	if from == portDNS {
		x.d.FromServer(x.now, a.to, traffic.UDP, msg)
	}
	switch {
	case to == portDNS:
		if x.short && size > len(b) {
			x.d.Note(snapped, 1)
		}
		x.d.ToServer(x.now, a.from, traffic.UDP, msg)
	case to == portVXLAN && from != portDNS && len(msg) > vxlanLen: // RFC 7348, which clouds mirror traffic with
		return x.ethernet(msg[vxlanLen:])
	case to == portGeneve && from != portDNS && len(msg) > geneveLen: // RFC 8926 section 3.4
		return x.typed(msg, 2, geneveLen+4*int(msg[0]&0x3f))
	}
	return true
}
