// Package tap reads dnstap.
package tap

import (
	"net/netip"
	"time"

	dnstap "github.com/dnstap/golang-dnstap"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

// MaxFrame allows for a query and a response of the largest size, with room to spare.
const MaxFrame = 1 << 20

// The problems of dnstap.
const (
	MalformedFrame traffic.Problem = "malformed dnstap frames"
	NoMessage      traffic.Problem = "dnstap queries logged without their DNS message"
)

// Field numbers in dnstap.proto: that of Dnstap.message, and those within it.
const (
	fieldMessage = 14

	fieldType, fieldProtocol, fieldQueryAddress               = 1, 3, 4
	fieldQuerySec, fieldQueryNsec, fieldQueryMessage          = 8, 9, 10
	fieldResponseSec, fieldResponseNsec, fieldResponseMessage = 12, 13, 14
)

// fields holds a protobuf message by field number. The generated type would
// allocate for each field of each frame.
type fields [fieldMessage + 1]struct {
	number uint64
	bytes  []byte
}

func (f *fields) read(b []byte) bool {
	for len(b) > 0 {
		field, kind, n := protowire.ConsumeTag(b)
		if n < 0 {
			return false
		}
		b = b[n:]
		if int(field) >= len(f) {
			field = 0
		}
		switch kind {
		case protowire.VarintType:
			f[field].number, n = protowire.ConsumeVarint(b)
		case protowire.Fixed32Type:
			var v uint32
			v, n = protowire.ConsumeFixed32(b)
			f[field].number = uint64(v)
		case protowire.Fixed64Type:
			f[field].number, n = protowire.ConsumeFixed64(b)
		case protowire.BytesType:
			f[field].bytes, n = protowire.ConsumeBytes(b)
		default:
			return false
		}
		if n < 0 {
			return false
		}
		b = b[n:]
	}
	return true
}

func (f *fields) time(sec, nsec int) time.Time {
	if f[sec].number == 0 {
		return time.Time{}
	}
	return time.Unix(int64(f[sec].number), int64(f[nsec].number)).UTC()
}

// Frame decodes one data frame. The port does not matter, as the server has said
// that this is DNS. A response's copy of its query is not counted again.
func Frame(d *traffic.Decoder, frame []byte) {
	d.Record(time.Time{}, frame)
	var outer, m fields
	if !outer.read(frame) || !m.read(outer[fieldMessage].bytes) || m[fieldType].number == 0 {
		d.Note(MalformedFrame, 1)
		return
	}
	client, _ := netip.AddrFromSlice(m[fieldQueryAddress].bytes)
	transport := traffic.Other
	switch dnstap.SocketProtocol(m[fieldProtocol].number) {
	case 0, dnstap.SocketProtocol_UDP:
		transport = traffic.UDP
	case dnstap.SocketProtocol_TCP, dnstap.SocketProtocol_DOT, dnstap.SocketProtocol_DOH:
		transport = traffic.TCP
	}
	switch isQuery := m[fieldType].number%2 == 1; { // each type of query is followed by its response
	case !isQuery:
		d.FromServer(m.time(fieldResponseSec, fieldResponseNsec), client, transport, m[fieldResponseMessage].bytes)
	case m[fieldQueryMessage].bytes == nil:
		d.Note(NoMessage, 1)
	default:
		d.ToServer(m.time(fieldQuerySec, fieldQueryNsec), client, transport, m[fieldQueryMessage].bytes)
	}
}
