package mmsg

import (
	"net"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Size is the most packets in a batch. It bounds how long the first waits for
// the last: under a millisecond, if every one needs a signature.
const Size = 32

const (
	maxPacket = 4096
	// controlWords holds both IP_PKTINFO and IPV6_PKTINFO, aligned.
	controlWords = 10
)

// header is the kernel's struct mmsghdr.
type header struct {
	unix.Msghdr
	size uint32
}

type slot struct {
	control [controlWords]uint64
	peer    unix.RawSockaddrInet6 // or the shorter IPv4 form
	in, out unix.Iovec
	packet  [maxPacket]byte
}

// Batch is one goroutine's buffers for one socket.
type Batch struct {
	conn    syscall.RawConn
	slots   [Size]slot
	in, out [Size]header
	// receive and transmit are bound once, since a method value allocates.
	receive, transmit func(fd uintptr) bool

	received, queued, sent, failed int
	errno                          syscall.Errno
}

// New returns a batch for conn, whose deadlines it follows.
func New(conn *net.UDPConn) (*Batch, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	b := &Batch{conn: raw, received: Size}
	b.receive, b.transmit = b.recvmmsg, b.sendmmsg
	for i := range b.slots {
		s, h := &b.slots[i], &b.in[i]
		s.in.Base = &s.packet[0]
		s.in.SetLen(maxPacket)
		h.Name, h.Control, h.Iov = (*byte)(unsafe.Pointer(&s.peer)), (*byte)(unsafe.Pointer(&s.control)), &s.in
		h.SetIovlen(1)
	}
	return b, nil
}

// Read waits for one packet, takes those behind it too, and returns how many.
func (b *Batch) Read() (int, error) {
	for i := range b.received {
		b.in[i].Namelen = unix.SizeofSockaddrInet6
		b.in[i].SetControllen(controlWords * 8)
	}
	b.received = 0
	if err := b.conn.Read(b.receive); err != nil {
		return 0, err
	}
	if b.errno != 0 {
		return 0, os.NewSyscallError("recvmmsg", b.errno)
	}
	return b.received, nil
}

// The socket never blocks, so the scheduler need not hear of either call.
func (b *Batch) recvmmsg(fd uintptr) (done bool) {
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&b.in[0])), Size, 0, 0, 0)
	if b.errno = errno; errno == 0 {
		b.received = int(n)
	}
	return errno != unix.EAGAIN
}

// Packet returns the ith packet of the last Read, and its source.
func (b *Batch) Packet(i int) ([]byte, netip.Addr) {
	s := &b.slots[i]
	from := netip.AddrFrom16(s.peer.Addr)
	if s.peer.Family == unix.AF_INET {
		from = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&s.peer)).Addr)
	}
	return s.packet[:b.in[i].size], from
}

// Reply queues the one reply to the ith packet, which must not change before
// Send. If the socket reports destinations, it leaves from the packet's.
func (b *Batch) Reply(i int, reply []byte) {
	s, h := &b.slots[i], &b.out[b.queued]
	b.queued++
	s.out.Base = unsafe.SliceData(reply)
	s.out.SetLen(len(reply))
	h.Msghdr = b.in[i].Msghdr
	h.Iov, h.Flags = &s.out, 0
	forgetInterface(unsafe.Slice(h.Control, h.Controllen))
}

// forgetInterface leaves the way out to the routing table, as it may not be the way in.
func forgetInterface(control []byte) {
	for len(control) >= unix.SizeofCmsghdr {
		h, data, rest, err := unix.ParseOneSocketControlMessage(control)
		switch {
		case err != nil:
			return
		case h.Level == unix.IPPROTO_IP && h.Type == unix.IP_PKTINFO && len(data) >= unix.SizeofInet4Pktinfo:
			(*unix.Inet4Pktinfo)(unsafe.Pointer(&data[0])).Ifindex = 0
		case h.Level == unix.IPPROTO_IPV6 && h.Type == unix.IPV6_PKTINFO && len(data) >= unix.SizeofInet6Pktinfo:
			// A link-local address means nothing without its interface.
			if info := (*unix.Inet6Pktinfo)(unsafe.Pointer(&data[0])); !netip.AddrFrom16(info.Addr).IsLinkLocalUnicast() {
				info.Ifindex = 0
			}
		}
		control = rest
	}
}

// Send sends the queued replies, and returns how many the network did not take.
func (b *Batch) Send() (failed int) {
	if b.queued == 0 {
		return 0
	}
	_ = b.conn.Write(b.transmit) // shows as replies not sent
	failed = b.failed + b.queued - b.sent
	b.queued, b.sent, b.failed = 0, 0, 0
	return failed
}

func (b *Batch) sendmmsg(fd uintptr) (done bool) {
	for b.sent < b.queued {
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, fd, uintptr(unsafe.Pointer(&b.out[b.sent])), uintptr(b.queued-b.sent), 0, 0, 0)
		switch errno {
		case 0:
			b.sent += int(n)
		case unix.EAGAIN:
			return false
		default:
			// One source, perhaps forged, is out of reach. The others are not.
			b.sent++
			b.failed++
		}
	}
	return true
}
