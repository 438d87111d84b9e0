package traffic

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/signaling"
)

// Lengths and bits in a message (RFC 1035 section 4.1, RFC 3225).
const (
	HeaderLen   = 12
	questionLen = 4  // after the name
	recordLen   = 10 // between the name and the data
	maxLabelLen = 63
	maxNameLen  = 255
	pointer     = 0xc0

	flagQR     = 1 << 15
	opcodeBits = 0xf << 11
	flagTC     = 1 << 9
	flagDO     = 1 << 15
)

func u16(b []byte, at int) uint16 { return binary.BigEndian.Uint16(b[at:]) }

// ToServer takes a message that was sent to a server. A query whose sections are
// malformed still counts, with what came before the fault.
func (d *Decoder) ToServer(at time.Time, source netip.Addr, transport Transport, msg []byte) {
	switch {
	case len(msg) < HeaderLen:
		d.Note(ShortMessage, 1)
	case u16(msg, 2)&(flagQR|opcodeBits) == 0:
		d.Start(at, source, transport)
		if !d.sections(msg) {
			d.Note(MalformedMessage, 1)
		}
		d.Finish()
	}
}

// FromServer takes a message that a server sent, of which it needs only the header.
func (d *Decoder) FromServer(at time.Time, to netip.Addr, transport Transport, msg []byte) {
	if len(msg) >= HeaderLen && u16(msg, 2)&(flagQR|opcodeBits) == flagQR {
		d.Answered(at, to, transport, u16(msg, 2)&flagTC != 0)
	}
}

func (d *Decoder) sections(msg []byte) bool {
	off := HeaderLen
	for i := range u16(msg, 4) {
		end := skipName(msg, off)
		if end < 0 || end+questionLen > len(msg) {
			return false
		}
		if i == 0 {
			d.Question(msg[off:end], u16(msg, end), u16(msg, end+2))
		}
		off = end + questionLen
	}
	beforeExtra := int(u16(msg, 6)) + int(u16(msg, 8))
	for i := range beforeExtra + int(u16(msg, 10)) {
		end := skipName(msg, off)
		if end < 0 || end+recordLen > len(msg) {
			return false
		}
		next := end + recordLen + int(u16(msg, end+8))
		if u16(msg, end) == dns.TypeOPT {
			if d.query.EDNS || msg[off] != 0 || i < beforeExtra { // RFC 6891 section 6.1.1
				return false
			}
			if !d.OPT(u16(msg, end+2), msg[end+5], u16(msg, end+6)&flagDO != 0, msg[end+recordLen:min(next, len(msg))]) {
				return false
			}
		}
		off = next
	}
	return off <= len(msg)
}

// skipName returns where a name ends, or -1. It follows no pointer, as only the
// first name matters, and that has nothing to point to.
func skipName(msg []byte, off int) int {
	for start := off; off < len(msg) && off-start < maxNameLen; off += 1 + int(msg[off]) {
		switch size := msg[off]; {
		case size == 0:
			return off + 1
		case size >= pointer && start > HeaderLen:
			return off + 2
		case size > maxLabelLen:
			return -1
		}
	}
	return -1
}

// Question takes the first question of the query in hand, with its name in wire format.
func (d *Decoder) Question(name []byte, qtype, class uint16) {
	if len(name) == 0 || int(name[0])+1 > len(name) {
		return
	}
	label, rest := name[1:1+int(name[0])], name[1+int(name[0]):]
	d.query.RootDNSKEY = len(label) == 0 && qtype == dns.TypeDNSKEY && class == dns.ClassINET
	const n = len(signaling.LabelPrefix)
	if len(label) >= n && label[0] == '_' && bytes.EqualFold(label[:n], []byte(signaling.LabelPrefix)) {
		text := unsafe.String(unsafe.SliceData(label[n:]), len(label)-n) // nothing keeps it
		d.addKeyTags(KeyTagQuery, len(rest) == 1 && class == dns.ClassINET, signaling.AppendLabelTags(d.tags, text))
	}
}

// OPT takes the OPT record of the query in hand, after its question. It returns
// false if the options are cut short.
func (d *Decoder) OPT(size uint16, version uint8, do bool, options []byte) bool {
	q := &d.query
	q.EDNS, q.UDPSize, q.DO = true, size, do
	for version == 0 && len(options) > 0 {
		code, end, ok := signaling.NextOption(options)
		if !ok {
			return false
		}
		switch data := options[signaling.OptionLen:end]; code {
		case dns.EDNS0DAU:
			q.DAU = signaling.AddCodes(q.DAU, code, data, do)
		case dns.EDNS0DHU:
			q.DHU = signaling.AddCodes(q.DHU, code, data, do)
		case dns.EDNS0N3U:
			q.N3U = signaling.AddCodes(q.N3U, code, data, do)
		case signaling.OptionKeyTag:
			d.addKeyTags(EDNSOption, q.RootDNSKEY, signaling.AppendOptionTags(d.tags, data))
		}
		options = options[end:]
	}
	return true
}

// addKeyTags takes d.tags with one more list at its end.
func (d *Decoder) addKeyTags(method Method, root bool, all []uint16) {
	q, list := &d.query, all[len(d.tags):]
	if !signaling.Acceptable(list, len(q.KeyTags)) {
		q.MalformedSignals++
		return
	}
	slices.Sort(list)
	d.tags, q.KeyTags = all, append(q.KeyTags, KeyTags{method, root, slices.Compact(list)})
}
