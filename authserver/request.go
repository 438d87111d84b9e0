package authserver

import (
	"encoding/binary"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/internal/dns/signaling"
)

// Lengths in a message (RFC 1035 section 4.1).
const (
	headerLen   = 12
	questionLen = 4  // after the name
	recordLen   = 10 // between the name and the data
)

// request is as much of a query as could be read.
type request struct {
	header dns.MsgHdr
	// question has one element, or none.
	question []dns.Question
	// opt is nil without EDNS. It has options only if rcode is 0.
	opt *dns.OPT
	// options is the OPT record's data, and cookie that option's. Both point into the packet.
	options, cookie []byte
	// rcode is the error that the message earns, whatever it asks.
	rcode int
}

// parseRequest returns false for a packet that must get no reply: one with no
// header, or a response, to which a reply could start a loop.
func parseRequest(packet []byte) (request, bool) {
	var msg dns.Msg
	if len(packet) < headerLen || msg.Unpack(packet[:headerLen]) != nil || msg.Response {
		return request{}, false
	}
	r := request{header: msg.MsgHdr}
	framed := r.frame(packet)
	switch {
	case framed && r.opt != nil && r.opt.Version() != 0:
		r.rcode = dns.RcodeBadVers // RFC 6891 section 6.1.3
	case r.header.Opcode != dns.OpcodeQuery:
		r.rcode = dns.RcodeNotImplemented
	case !framed || !r.readOptions():
		r.rcode = dns.RcodeFormatError
	case r.question == nil && r.cookie == nil: // a cookie may come alone (RFC 7873 section 5.4)
		r.rcode = dns.RcodeFormatError
	}
	return r, true
}

// frame finds the question and the OPT record, and reports whether the sections
// are what the header says. miekg/dns forgives a message that is cut short, and
// drops an OPT with a bad option, which the reply needs (RFC 6891 section 7).
func (r *request) frame(packet []byte) bool {
	u16 := func(at int) uint16 { return binary.BigEndian.Uint16(packet[at:]) }
	questions, beforeExtra, off := int(u16(4)), int(u16(6))+int(u16(8)), headerLen
	for range questions {
		name, end, err := dns.UnpackDomainName(packet, off)
		if off = end + questionLen; err != nil || off > len(packet) {
			return false
		}
		// A compressed first name could make the echo longer than the query.
		if questions == 1 && !compressed(packet[headerLen:end]) {
			r.question = []dns.Question{{Name: name, Qtype: u16(end), Qclass: u16(end + 2)}}
		}
	}
	for i := range beforeExtra + int(u16(10)) {
		name, end, err := dns.UnpackDomainName(packet, off)
		if err != nil || end+recordLen > len(packet) {
			return false
		}
		off = end + recordLen + int(u16(end+8))
		if u16(end) != dns.TypeOPT {
			continue
		}
		second := r.opt != nil
		r.opt = &dns.OPT{Hdr: dns.RR_Header{Class: u16(end + 2), Ttl: binary.BigEndian.Uint32(packet[end+4:])}}
		r.options = packet[end+recordLen : min(off, len(packet))]
		if second || name != "." || i < beforeExtra { // RFC 6891 section 6.1.1
			return false
		}
	}
	return questions == len(r.question) && off == len(packet)
}

// compressed reports whether a valid name on the wire ends in a pointer.
func compressed(name []byte) bool {
	for len(name) > 0 {
		if name[0]&0xc0 != 0 {
			return true
		}
		name = name[1+name[0]:]
	}
	return false
}

// implemented are the options that the server reads. The rest must be ignored
// (RFC 6891 section 6.1.2), and so are kept from miekg/dns, which refuses some
// that are well formed, such as the empty ZONEVERSION of a query (RFC 9660).
var implemented = []uint16{dns.EDNS0COOKIE, dns.EDNS0SUBNET, dns.EDNS0DAU, dns.EDNS0DHU, dns.EDNS0N3U, signaling.OptionKeyTag}

// readOptions returns false if the list of options, or one that is implemented, is malformed.
func (r *request) readOptions() bool {
	var kept []byte
	for rest := r.options; len(rest) > 0; {
		code, end, ok := signaling.NextOption(rest)
		if !ok {
			return false
		}
		if slices.Contains(implemented, code) {
			kept = append(kept, rest[:end]...)
		}
		// Only the first cookie counts (RFC 7873 section 5.2).
		if data := rest[optionLen:end]; code == dns.EDNS0COOKIE && r.cookie == nil {
			if !cookie.WellFormed(data) {
				return false
			}
			r.cookie = data
		}
		rest = rest[end:]
	}
	if kept == nil {
		return true
	}
	opt, _, err := dns.UnpackRRWithHeader(dns.RR_Header{Rrtype: dns.TypeOPT, Rdlength: uint16(len(kept))}, kept, 0)
	if err == nil {
		r.opt.Option = opt.(*dns.OPT).Option
	}
	return err == nil
}
