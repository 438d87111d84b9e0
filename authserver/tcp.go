package authserver

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/event"
)

const (
	// idleTimeout is the time to deliver a whole query, so that dripping bytes
	// holds no connection open (RFC 7766 section 6.2.3).
	idleTimeout = 10 * time.Second
	// writeTimeout ends a client that does not read, and so bounds the drain.
	writeTimeout = 5 * time.Second

	// maxConns leaves file descriptors for the other roles.
	maxConns = 2048
	// maxConnsPerNetwork keeps one /24 or /48 from taking them all.
	maxConnsPerNetwork = 128
)

func (s *Server) serveTCP(ctx context.Context, listener *net.TCPListener) {
	var wg sync.WaitGroup
	defer wg.Wait()
	for ctx.Err() == nil {
		conn, err := listener.AcceptTCP()
		if err != nil {
			s.pause(ctx, "accepting a TCP connection", err)
			continue
		}
		peer, _ := conn.RemoteAddr().(*net.TCPAddr)
		from := peer.AddrPort().Addr().Unmap()
		if !s.conns.acquire(event.Cut(from)) {
			s.metrics.refusedConns.Inc()
			_ = conn.Close()
			continue
		}
		wg.Go(func() {
			defer s.conns.release(event.Cut(from))
			s.serveConn(ctx, conn, from, idleTimeout)
		})
	}
}

func (s *Server) serveConn(ctx context.Context, conn net.Conn, from netip.Addr, idle time.Duration) {
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })()
	// ctx is checked after the deadline is set, which may have undone the above.
	for conn.SetReadDeadline(time.Now().Add(idle)) == nil && ctx.Err() == nil {
		packet, err := readMessage(conn)
		if err != nil {
			return
		}
		reply := s.respondSafely(packet, from, event.TCP)
		if reply == nil {
			return
		}
		_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // fails only as the write will
		if _, err := conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...)); err != nil {
			s.metrics.sendErrors.Inc()
			return
		}
	}
}

// readMessage allocates for the bytes that arrive, not for those promised.
func readMessage(r io.Reader) ([]byte, error) {
	var prefix [2]byte
	if _, err := io.ReadFull(r, prefix[:]); err != nil {
		return nil, err
	}
	length := int(binary.BigEndian.Uint16(prefix[:]))
	packet, err := io.ReadAll(io.LimitReader(r, int64(length)))
	if err == nil && len(packet) < length {
		err = io.ErrUnexpectedEOF
	}
	return packet, err
}

// connLimit counts the open connections.
type connLimit struct {
	mu        sync.Mutex
	total     int
	byNetwork map[netip.Prefix]int
}

func (l *connLimit) acquire(network netip.Prefix) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.total >= maxConns || l.byNetwork[network] >= maxConnsPerNetwork {
		return false
	}
	if l.byNetwork == nil {
		l.byNetwork = map[netip.Prefix]int{}
	}
	l.total++
	l.byNetwork[network]++
	return true
}

func (l *connLimit) release(network netip.Prefix) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.total--
	if l.byNetwork[network]--; l.byNetwork[network] == 0 {
		delete(l.byNetwork, network)
	}
}
