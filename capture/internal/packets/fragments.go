package packets

import (
	"bytes"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

const (
	fragmentMemory = 8 << 20
	// fragmentTimeout is Linux's.
	fragmentTimeout = 30 * time.Second
	maxFragments    = 256
	maxDatagram     = 1<<16 - 1
)

type datagramKey struct {
	addresses
	id       uint32
	protocol layers.IPProtocol
}

type datagram struct {
	// pieces are in order of their offsets.
	pieces []piece
	// size is 0 until the last fragment has come.
	size int
}

func (x *dissector) fragment(key datagramKey, offset int, more bool, b []byte) bool {
	switch {
	case offset+len(b) > maxDatagram:
		return false
	case offset == 0 && !more: // RFC 6946
		return x.payload(key.addresses, key.protocol, b)
	case offset == 0 && key.protocol == layers.IPProtocolUDP && len(b) >= udpLen+traffic.HeaderLen && u16(b, 0) == portDNS && u16(b, 2) != portDNS:
		return x.udp(key.addresses, b) // an answer's header is all that is needed
	}
	x.isDNS = true // for all that can be told of a fragment
	g, _, fresh := x.fragments.get(x.now, key)
	before := cost(g.pieces)
	if fresh {
		before = 0
	}
	i, repeat := slices.BinarySearchFunc(g.pieces, offset, func(p piece, offset int) int { return int(p.at) - offset })
	if !repeat && len(g.pieces) < maxFragments {
		g.pieces = slices.Insert(g.pieces, i, piece{at: uint32(offset), data: bytes.Clone(b)})
	}
	if !more {
		g.size = offset + len(b)
	}
	whole := g.join()
	if whole == nil {
		x.fragments.put(key, g, cost(g.pieces)-before)
		return true
	}
	x.fragments.remove(key)
	return x.payload(key.addresses, key.protocol, whole)
}

// join returns nil while there is a hole.
func (g datagram) join() []byte {
	end := 0
	for _, p := range g.pieces {
		if int(p.at) > end {
			break
		}
		end = max(end, int(p.at)+len(p.data))
	}
	if g.size == 0 || end < g.size {
		return nil
	}
	whole := make([]byte, g.size)
	for _, p := range g.pieces {
		copy(whole[min(int(p.at), g.size):], p.data)
	}
	return whole
}

// dropDatagram cannot tell whose a datagram was without its first fragment.
func (x *dissector) dropDatagram(_ datagramKey, g datagram) {
	if first := g.pieces[0]; first.at == 0 && len(first.data) >= 4 && u16(first.data, 2) == portDNS {
		x.d.Note(lostFragments, 1)
	}
}
