package cdns

import (
	"net/netip"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

// What a file may leave out (RFC 8618 section 6.2) would otherwise pass for a lack of signals.
const (
	malformed   traffic.Problem = "messages that the C-DNS writer found malformed"
	badIndex    traffic.Problem = "C-DNS records that point outside their tables"
	noQuestion  traffic.Problem = "queries stored without their name or type, whose signals are missed"
	noOptions   traffic.Problem = "queries stored without their EDNS options or flags, whose signals are missed"
	noTransport traffic.Problem = "queries stored without their transport, which count as UDP"
	sampled     traffic.Problem = "C-DNS blocks that hold only a sample of the traffic"
	disguised   traffic.Problem = "C-DNS blocks with shortened or anonymised addresses, in which sources may be merged"
)

// Bits of the storage flags and hints, and of a signature's flags (RFC 8618 appendix A).
const (
	storedAnonymised, storedSampled = 1 << 0, 1 << 1
	hintOptions                     = 1 << 15

	hasQuery, hasResponse, hasOPT, hasNoQuestion = 1 << 0, 1 << 1, 1 << 2, 1 << 4
	queryDO, responseTC                          = 1 << 7, 1 << 13
	overIPv6                                     = 1 << 0
)

// optional is a number that a file may leave out.
type optional struct {
	n   uint32
	set bool
}

// UnmarshalCBOR spares the allocation that a pointer would cost for each field.
func (o *optional) UnmarshalCBOR(data []byte) error {
	o.set = true
	return decoding.Unmarshal(data, &o.n)
}

func lookUp[T any](table []T, index optional) (v T, ok bool) {
	if !index.set || uint64(index.n) >= uint64(len(table)) {
		return v, !index.set
	}
	return table[index.n], true
}

type preamble struct {
	Major      uint64 `cbor:"0,keyasint"`
	Minor      uint64 `cbor:"1,keyasint"`
	Parameters []struct {
		Storage storage `cbor:"0,keyasint"`
	} `cbor:"3,keyasint"`
}

type storage struct {
	TicksPerSecond int64 `cbor:"0,keyasint"`
	Hints          struct {
		Signature uint64 `cbor:"1,keyasint"`
	} `cbor:"2,keyasint"`
	Flags      uint64 `cbor:"5,keyasint"`
	IPv4Prefix uint8  `cbor:"6,keyasint"`
	IPv6Prefix uint8  `cbor:"7,keyasint"`
}

type block struct {
	Preamble struct {
		// Earliest is seconds and ticks.
		Earliest   []int64 `cbor:"0,keyasint"`
		Parameters uint64  `cbor:"1,keyasint"`
	} `cbor:"0,keyasint"`
	Statistics struct {
		Malformed uint64 `cbor:"5,keyasint"`
	} `cbor:"1,keyasint"`
	Tables struct {
		Addresses  [][]byte    `cbor:"0,keyasint"`
		ClassTypes []classType `cbor:"1,keyasint"`
		Data       [][]byte    `cbor:"2,keyasint"`
		Signatures []signature `cbor:"3,keyasint"`
	} `cbor:"2,keyasint"`
	Records   []record   `cbor:"3,keyasint"`
	Malformed []struct{} `cbor:"5,keyasint"`
}

type classType struct {
	Type  uint16 `cbor:"0,keyasint"`
	Class uint16 `cbor:"1,keyasint"`
}

type signature struct {
	Transport   optional `cbor:"2,keyasint"`
	Flags       optional `cbor:"4,keyasint"`
	Opcode      uint8    `cbor:"5,keyasint"`
	DNSFlags    optional `cbor:"6,keyasint"`
	ClassType   optional `cbor:"8,keyasint"`
	EDNSVersion uint8    `cbor:"13,keyasint"`
	UDPSize     optional `cbor:"14,keyasint"`
	Options     optional `cbor:"15,keyasint"`
}

type record struct {
	Ticks        int64    `cbor:"0,keyasint"`
	Client       optional `cbor:"1,keyasint"`
	Signature    optional `cbor:"4,keyasint"`
	Name         optional `cbor:"7,keyasint"`
	QuerySize    uint32   `cbor:"8,keyasint"`
	ResponseSize uint32   `cbor:"9,keyasint"`
}

func (b *block) emit(d *traffic.Decoder, s storage) {
	d.Note(malformed, max(b.Statistics.Malformed, uint64(len(b.Malformed))))
	if s.Flags&storedSampled != 0 {
		d.Note(sampled, 1)
	}
	if s.Flags&storedAnonymised != 0 || s.IPv4Prefix%32 != 0 || s.IPv6Prefix%128 != 0 {
		d.Note(disguised, 1)
	}
	for _, r := range b.Records {
		if !b.emitRecord(d, s, r) {
			d.Note(badIndex, 1)
		}
	}
}

func (b *block) emitRecord(d *traffic.Decoder, s storage, r record) bool {
	sig, ok1 := lookUp(b.Tables.Signatures, r.Signature)
	address, ok2 := lookUp(b.Tables.Addresses, r.Client)
	name, ok3 := lookUp(b.Tables.Data, r.Name)
	question, ok4 := lookUp(b.Tables.ClassTypes, sig.ClassType)
	options, ok5 := lookUp(b.Tables.Data, sig.Options)
	if !ok1 || !ok2 || !ok3 || !ok4 || !ok5 {
		return false
	}
	if sig.Opcode != dns.OpcodeQuery {
		return true
	}
	at, client, flags := b.time(s, r.Ticks), sig.client(address), sig.flags(r)
	if flags&hasQuery != 0 {
		d.Start(at, client, sig.transport())
		if !sig.Transport.set {
			d.Note(noTransport, 1)
		}
		if flags&hasNoQuestion == 0 {
			if !r.Name.set || !sig.ClassType.set {
				d.Note(noQuestion, 1)
			}
			d.Question(name, question.Type, question.Class)
		}
		if stored := sig.DNSFlags.set && (sig.Options.set || s.Hints.Signature&hintOptions != 0); !stored && (flags&hasOPT != 0 || !sig.Flags.set) {
			d.Note(noOptions, 1)
		}
		if flags&hasOPT != 0 && !d.OPT(uint16(sig.UDPSize.n), sig.EDNSVersion, sig.DNSFlags.n&queryDO != 0, options) {
			d.Note(traffic.MalformedMessage, 1)
		}
		d.Finish()
	}
	if flags&hasResponse != 0 {
		d.Answered(at, client, sig.transport(), sig.DNSFlags.n&responseTC != 0)
	}
	return true
}

func (b *block) time(s storage, ticks int64) time.Time {
	earliest := b.Preamble.Earliest
	if len(earliest) != 2 || s.TicksPerSecond <= 0 {
		return time.Time{}
	}
	ticks += earliest[1]
	fraction := float64(ticks%s.TicksPerSecond) * float64(time.Second) / float64(s.TicksPerSecond)
	return time.Unix(earliest[0]+ticks/s.TicksPerSecond, int64(fraction)).UTC()
}

// flags works them out from other fields if they were not stored.
func (sig signature) flags(r record) (flags uint32) {
	if sig.Flags.set {
		return sig.Flags.n
	}
	if r.QuerySize > 0 || r.ResponseSize == 0 {
		flags |= hasQuery
	}
	if r.ResponseSize > 0 {
		flags |= hasResponse
	}
	if sig.UDPSize.set || sig.Options.set || sig.DNSFlags.n&queryDO != 0 {
		flags |= hasOPT
	}
	return flags
}

// client fills a shortened address with zeros (RFC 8618 section 6.2.4).
func (sig signature) client(address []byte) netip.Addr {
	var octets [16]byte
	copy(octets[:], address)
	switch {
	case address == nil:
		return netip.Addr{}
	case len(address) > 4 || sig.Transport.n&overIPv6 != 0:
		return netip.AddrFrom16(octets)
	}
	return netip.AddrFrom4([4]byte(octets[:]))
}

func (sig signature) transport() traffic.Transport {
	const udp, tcp, tls, https = 0, 1, 2, 4
	switch sig.Transport.n >> 1 & 0xf {
	case udp:
		return traffic.UDP
	case tcp, tls, https:
		return traffic.TCP
	}
	return traffic.Other
}
