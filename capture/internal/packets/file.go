// Package packets finds the DNS messages in pcap and pcapng files.
package packets

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

const (
	// maxPacket is libpcap's own limit.
	maxPacket = 256 << 10
	// maxBlock allows for a packet with its options.
	maxBlock      = 2 * maxPacket
	maxInterfaces = 1024
)

// The pcapng blocks that matter here.
const (
	blockSection    = 0x0a0d0d0a
	blockInterface  = 1
	blockOldPacket  = 2
	blockSimple     = 3
	blockStatistics = 5
	blockPacket     = 6

	byteOrderMagic = 0x1a2b3c4d
)

// IsPcap recognises either byte order, with microseconds or nanoseconds.
func IsPcap(head []byte) bool {
	return len(head) >= 4 && slices.Contains([]uint32{0xa1b2c3d4, 0xd4c3b2a1, 0xa1b23c4d, 0x4d3cb2a1}, binary.BigEndian.Uint32(head))
}

// IsPcapng recognises a section header.
func IsPcapng(head []byte) bool {
	return len(head) >= 4 && binary.BigEndian.Uint32(head) == blockSection
}

// ReadPcap decodes a file, and calls whole after each packet.
func ReadPcap(r *bufio.Reader, d *traffic.Decoder, whole func(ahead int)) error {
	file, err := pcapgo.NewReader(r)
	if err != nil {
		return err
	}
	file.SetSnaplen(maxPacket) // the header's own may be anything
	x := newDissector(d)
	defer x.flush()
	for {
		whole(0)
		data, info, err := file.ZeroCopyReadPacketData()
		if err != nil {
			if errors.Is(err, io.EOF) && info.CaptureLength == 0 {
				return nil
			}
			return err
		}
		x.packet(file.LinkType(), info, data)
	}
}

// ReadPcapng is [ReadPcap] for pcapng, in which each interface has its own link type.
func ReadPcapng(r *bufio.Reader, d *traffic.Decoder, whole func(ahead int)) error {
	dropped := map[int]uint64{}
	in := &blocks{r: r, whole: whole}
	file, err := pcapgo.NewNgReader(in, pcapgo.NgReaderOptions{
		WantMixedLinkType: true,
		StatisticsCallback: func(id int, s pcapgo.NgInterfaceStatistics) {
			if s.PacketsDropped != pcapgo.NgNoValue64 && s.PacketsDropped > dropped[id] {
				d.Note(droppedPackets, s.PacketsDropped-dropped[id])
				dropped[id] = s.PacketsDropped
			}
		},
	})
	if err != nil {
		return err
	}
	x := newDissector(d)
	defer x.flush()
	for {
		data, info, err := file.ZeroCopyReadPacketData()
		switch {
		case errors.Is(err, io.EOF) && errors.Is(in.err, io.EOF):
			return nil
		case err != nil:
			return err
		}
		x.packet(info.AncillaryData[0].(layers.LinkType), info, data)
	}
}

// blocks passes on one checked block at a time. Left to itself, gopacket believes any
// length, and keeps every interface and resolved name.
type blocks struct {
	r          *bufio.Reader
	whole      func(ahead int)
	order      binary.ByteOrder
	interfaces int
	// left is how much of this block is still to be read.
	left int
	// err is kept because gopacket takes a cut between blocks for the end.
	err error
}

func (b *blocks) Read(p []byte) (int, error) {
	for b.left == 0 {
		b.whole(0)
		if b.err = b.next(); b.err != nil {
			return 0, b.err
		}
	}
	n, err := b.r.Read(p[:min(len(p), b.left)])
	b.left -= n
	return n, err
}

func (b *blocks) next() error {
	const smallest = 12
	head, err := b.r.Peek(smallest)
	if len(head) == 0 {
		return err
	} else if err != nil {
		return cutOff(err)
	}
	if IsPcapng(head) {
		b.order, b.interfaces = binary.LittleEndian, 0
		if binary.BigEndian.Uint32(head[8:]) == byteOrderMagic {
			b.order = binary.BigEndian
		}
	}
	kind, size := b.order.Uint32(head), b.order.Uint32(head[4:])
	if size < smallest || size%4 != 0 || size > 1<<30 {
		return fmt.Errorf("a block claims %d bytes", size)
	}
	lengthAt := 0 // where a packet's captured length is
	switch kind {
	case blockPacket, blockOldPacket:
		lengthAt = 20
	case blockSimple:
		lengthAt = 8
	case blockInterface:
		if b.interfaces++; b.interfaces > maxInterfaces {
			return fmt.Errorf("a section has more than %d interfaces", maxInterfaces)
		}
	case blockSection, blockStatistics:
	default:
		_, err := b.r.Discard(int(size))
		return cutOff(err)
	}
	if size > maxBlock {
		return fmt.Errorf("a block claims %d bytes, and the limit is %d", size, maxBlock)
	}
	block, err := b.r.Peek(int(size))
	switch {
	case err != nil:
		return cutOff(err)
	case b.order.Uint32(block[size-4:]) != size:
		return errors.New("a block's two lengths differ")
	case lengthAt > 0 && (lengthAt+4 > len(block) || b.order.Uint32(block[lengthAt:]) > maxPacket):
		return errors.New("a packet's length is impossible")
	}
	b.left = len(block)
	return nil
}

func cutOff(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
