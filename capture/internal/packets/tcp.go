package packets

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

const (
	streamMemory = 32 << 20
	// streamTimeout is longer than servers keep an idle connection.
	streamTimeout = 2 * time.Minute
	// maxAhead is how many segments wait for a missing one, before it is given up.
	maxAhead = 64
	// maxWindow tells a late segment from one of another connection on the same ports.
	maxWindow = 1 << 24
	// prefixLen is the length before each message (RFC 1035 section 4.2.2).
	prefixLen = 2
)

type flow struct {
	addresses
	port uint16
}

// stream is what a client sends. It outlives its FIN, so that a retransmission counts once.
type stream struct {
	first, next uint32
	// aligned is false until a message's start is known: without a SYN, and after a gap.
	aligned bool
	partial []byte
	ahead   []piece
}

func (s *stream) cost() int { return cap(s.partial) + cost(s.ahead) }

// distance is how far a sequence number is beyond the next that is due.
func (s *stream) distance(seq uint32) int { return int(int32(seq - s.next)) }

func (x *dissector) tcp(a addresses, b []byte) bool {
	if len(b) < tcpLen {
		return false
	}
	x.isDNS = x.isDNS || u16(b, 0) == portDNS || u16(b, 2) == portDNS
	if u16(b, 2) != portDNS {
		return true
	}
	const flagFIN, flagSYN, flagRST = 1, 2, 4
	header, seq, syn := int(b[12]>>4)*4, u32(b, 4), b[13]&flagSYN != 0
	if header < tcpLen || header > len(b) {
		return false
	}
	data := b[header:]
	// A FIN is an empty segment, which shows a gap before it.
	if len(data) == 0 && b[13]&(flagSYN|flagFIN) == 0 || b[13]&flagRST != 0 {
		return !x.short
	}
	if syn {
		seq++ // data here is TCP Fast Open
	}
	key := flow{a, u16(b, 0)}
	s, found, fresh := x.streams.get(x.now, key)
	before := s.cost()
	if distance := s.distance(seq); !found || syn && seq != s.first || distance > maxWindow || distance < -maxWindow {
		x.endStream(key, s)
		s, fresh = stream{first: seq, next: seq, aligned: syn}, true
	}
	if fresh {
		before = 0
	}
	if int32(seq-s.first) < 0 && len(data) > 1 { // it was overtaken, in a stream whose SYN was not seen
		x.d.Note(brokenStream, 1)
	}
	x.segment(a.from, &s, piece{seq, data, x.now})
	x.streams.put(key, s, max(0, s.cost()-before))
	return !x.short
}

func (x *dissector) segment(from netip.Addr, s *stream, p piece) {
	if s.distance(p.at) <= 0 {
		x.deliver(from, s, p)
	} else {
		i, _ := slices.BinarySearchFunc(s.ahead, p.at, func(p piece, at uint32) int { return int(int32(p.at - at)) })
		s.ahead = slices.Insert(s.ahead, i, piece{p.at, bytes.Clone(p.data), p.time})
	}
	x.drain(from, s, maxAhead)
}

// drain delivers the segments that are due, and skips gaps until no more than keep wait.
func (x *dissector) drain(from netip.Addr, s *stream, keep int) {
	for len(s.ahead) > 0 {
		p := s.ahead[0]
		if s.distance(p.at) > 0 {
			if len(s.ahead) <= keep {
				return
			}
			x.d.Note(brokenStream, 1)
			s.next, s.partial, s.aligned = p.at, nil, false
		}
		s.ahead = slices.Delete(s.ahead, 0, 1)
		x.deliver(from, s, p)
	}
}

func (x *dissector) deliver(from netip.Addr, s *stream, p piece) {
	b := p.data[min(len(p.data), max(0, -s.distance(p.at))):]
	if len(b) == 0 {
		return
	}
	s.next += uint32(len(b))
	held := len(s.partial) > 0
	if held {
		s.partial = append(s.partial, b...)
		b = s.partial
	}
	for !s.aligned && len(b) >= prefixLen+traffic.HeaderLen {
		if s.aligned = startsQuery(b); !s.aligned {
			b = b[1:]
		}
	}
	for s.aligned && len(b) >= prefixLen && len(b) >= prefixLen+int(u16(b, 0)) {
		end := prefixLen + int(u16(b, 0))
		x.d.ToServer(p.time, from, traffic.TCP, b[prefixLen:end])
		b = b[end:]
	}
	switch {
	case len(b) == 0:
		s.partial = nil
	case !held || len(b) < len(s.partial):
		s.partial = bytes.Clone(b)
	}
}

// startsQuery looks for a length and a header that only an ordinary query would have.
func startsQuery(b []byte) bool {
	const shortest, longest, allowedFlags = traffic.HeaderLen + 5, 4096, 0x0130 // RD, AD and CD
	size, h := u16(b, 0), b[prefixLen:]
	return size >= shortest && size <= longest && u16(h, 2)&^allowedFlags == 0 && u16(h, 4) == 1 && u32(h, 6) == 0 && u16(h, 10) <= 2
}

func (x *dissector) endStream(key flow, s stream) {
	x.drain(key.from, &s, 0)
	// A keep-alive probe may hold one byte (RFC 9293 section 3.8.4).
	if len(s.partial) > 1 {
		x.d.Note(brokenStream, 1)
	}
}
