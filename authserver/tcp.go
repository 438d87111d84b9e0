package authserver

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"sync"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

const (
	// idleTimeout is the time to deliver a whole query, so that dripping bytes
	// holds no connection open (RFC 7766 section 6.2.3).
	idleTimeout = 10 * time.Second
	// writeTimeout ends a client that does not read, and so bounds the drain.
	writeTimeout = 5 * time.Second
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
		c, displaced := s.conns.add(conn, peer.AddrPort().Addr().Unmap())
		if displaced != nil {
			s.metrics.displacedConns.Inc()
			_ = displaced.Close()
		}
		wg.Go(func() { s.serveConn(ctx, c, idleTimeout) })
	}
}

// serveConn answers a connection's queries in the order in which they came.
func (s *Server) serveConn(ctx context.Context, c *session, idle time.Duration) {
	defer func() { _ = c.Close() }()
	defer s.conns.remove(c)
	defer context.AfterFunc(ctx, func() { _ = c.SetReadDeadline(time.Now()) })()
	// ctx is checked after the deadline is set, which may have undone the above.
	for c.SetReadDeadline(time.Now().Add(idle)) == nil && ctx.Err() == nil {
		packet, err := readMessage(c)
		if err != nil {
			return
		}
		s.conns.touch(c)
		reply := s.respondPaced(c, packet)
		if reply == nil {
			return
		}
		_ = c.SetWriteDeadline(time.Now().Add(writeTimeout)) // fails only as the write will
		if _, err := c.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(reply))), reply...)); err != nil {
			s.metrics.sendErrors.Inc()
			return
		}
	}
}

func (s *Server) respondPaced(c *session, packet []byte) []byte {
	defer s.recoverPanic()
	req, q := s.read(packet, c.from, event.TCP, s.cfg.Now())
	if q == nil || !s.pace(q, c.ended) {
		return nil
	}
	return s.replyTo(&req, q)
}

// pace holds back a query that is over its network's rate, and returns false if
// the session ended meanwhile. It refuses none: a resolver would pass a refusal
// on as SERVFAIL, which is how a sentinel says no.
func (s *Server) pace(q *event.Query, ended <-chan struct{}) bool {
	if s.limiter == nil {
		return true
	}
	delay := s.limiter.Reserve(q.Source, q.Visit, q.Time)
	if delay == 0 {
		return true
	}
	s.metrics.delayed.Inc()
	select {
	case <-time.After(delay):
		return true
	case <-ended:
		return false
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
