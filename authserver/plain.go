package authserver

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"unsafe"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/internal/dns/signaling"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

// Bits of the header (RFC 1035 section 4.1.1, RFC 4035 section 3.2) and of
// OPT's flags (RFC 3225, RFC 9824 section 5.1).
const (
	flagQR     = 1 << 15
	opcodeBits = 0xf << 11
	flagAA     = 1 << 10
	flagTC     = 1 << 9
	flagRD     = 1 << 8
	flagCD     = 1 << 4

	flagDO = 1 << 15
	flagCO = 1 << 14
)

const (
	maxLabelLen = 63
	maxNameLen  = 255
	// optLen is an OPT record without options, and optionLen an option without data.
	optLen    = 1 + recordLen
	optionLen = signaling.OptionLen
)

// plainQuery is a query of the shape that resolvers send, read without
// allocating. It is good until its next parse.
type plainQuery struct {
	event event.Query
	// head is the header and the question, and cookie the option's data. Both
	// point into the packet.
	head, cookie []byte
	ednsFlags    uint16
	// name holds the bytes of event.Name.
	name [maxNameLen]byte
}

// nameBytes gives each byte that needs no escape in lower case, and others as 0.
var nameBytes = func() (table [256]byte) {
	for _, c := range []byte("abcdefghijklmnopqrstuvwxyz0123456789-_") {
		table[c], table[strings.ToUpper(string(c))[0]] = c, c
	}
	return table
}()

// parse takes one question of class IN and at most an OPT record of version 0.
// It returns false for anything else, well formed or not, and leaves it to
// [parseRequest].
func (p *plainQuery) parse(packet []byte) bool {
	u16 := func(at int) uint16 { return binary.BigEndian.Uint16(packet[at:]) }
	if len(packet) < headerLen || u16(2)&(flagQR|opcodeBits) != 0 || u16(4) != 1 || u16(6) != 0 || u16(8) != 0 {
		return false
	}
	q := &p.event
	*q = event.Query{CD: u16(2)&flagCD != 0, DAU: q.DAU[:0], DHU: q.DHU[:0], N3U: q.N3U[:0]}
	p.cookie, p.ednsFlags = nil, 0
	if !p.parseName(packet[headerLen:]) {
		return false
	}
	end := headerLen + len(q.Name) + 1 + questionLen
	if end > len(packet) || u16(end-2) != dns.ClassINET {
		return false
	}
	p.head, q.Type = packet[:end], u16(end-4)
	if u16(10) == 0 {
		return end == len(packet)
	}
	// The OPT record: root, type, size, extended rcode, version, flags, length.
	if u16(10) != 1 || end+optLen > len(packet) || packet[end] != 0 || u16(end+1) != dns.TypeOPT ||
		packet[end+6] != 0 || end+optLen+int(u16(end+9)) != len(packet) {
		return false
	}
	p.ednsFlags = u16(end+7) & (flagDO | flagCO)
	q.EDNS, q.DO, q.UDPSize = true, p.ednsFlags&flagDO != 0, u16(end+3)
	return p.parseOptions(packet[end+optLen:])
}

func (p *plainQuery) parseName(wire []byte) bool {
	n := 0
	for n < len(wire) && wire[n] != 0 {
		size := int(wire[n])
		if end := n + 1 + size; size > maxLabelLen || end >= maxNameLen || end >= len(wire) {
			return false
		}
		text := p.name[n : n+size]
		for i, c := range wire[n+1 : n+1+size] {
			if text[i] = nameBytes[c]; text[i] == 0 {
				return false
			}
		}
		p.name[n+size] = '.'
		n += size + 1
	}
	// Nothing keeps the name: an [event.Logger] copies what it is given.
	p.event.Name = unsafe.String(&p.name[0], n)
	return n > 0
}

func (p *plainQuery) parseOptions(options []byte) bool {
	for len(options) > 0 {
		code, end, ok := signaling.NextOption(options)
		if !ok || !p.parseOption(code, options[optionLen:end]) {
			return false
		}
		options = options[end:]
	}
	return true
}

func (p *plainQuery) parseOption(code uint16, data []byte) bool {
	switch q := &p.event; code {
	case dns.EDNS0COOKIE:
		first := p.cookie == nil
		p.cookie = data
		return first && cookie.WellFormed(data)
	case dns.EDNS0SUBNET:
		return p.parseSubnet(data)
	case dns.EDNS0DAU:
		q.DAU = signaling.AddCodes(q.DAU, dns.EDNS0DAU, data, q.DO)
	case dns.EDNS0DHU:
		q.DHU = signaling.AddCodes(q.DHU, dns.EDNS0DHU, data, q.DO)
	case dns.EDNS0N3U:
		q.N3U = signaling.AddCodes(q.N3U, dns.EDNS0N3U, data, q.DO)
	case dns.EDNS0NSID, dns.EDNS0PADDING:
	default:
		return false
	}
	return true
}

// parseSubnet reads family, source length, scope and address (RFC 7871 section 6).
func (p *plainQuery) parseSubnet(data []byte) bool {
	if len(data) < 4 || data[3] != 0 {
		return false
	}
	var octets [16]byte
	copy(octets[:], data[4:])
	var addr netip.Addr
	switch binary.BigEndian.Uint16(data) {
	case 1:
		addr = netip.AddrFrom4([4]byte(octets[:]))
	case 2:
		addr = netip.AddrFrom16(octets)
	}
	p.event.ClientSubnet = cutSubnet(addr, data[2])
	return addr.IsValid() && int(data[2]) <= addr.BitLen()
}

// split returns the first two labels under origin, or empty ones for a name
// that does not have them.
func (p *plainQuery) split(origin string) (branch, label string) {
	below, inZone := strings.CutSuffix(p.event.Name, origin)
	below, atDot := strings.CutSuffix(below, ".")
	dot := strings.LastIndexByte(below, '.')
	if !inZone || !atDot || dot < 0 {
		return "", ""
	}
	return below[dot+1:], below[strings.LastIndexByte(below[:dot], '.')+1 : dot]
}
