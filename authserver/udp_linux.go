package authserver

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/rollcall-dns/rollcall/authserver/internal/mmsg"
)

// listenUDP opens a socket for each core, among which the kernel shares the
// clients. The first is bound alone, so that a port in use is still an error.
func listenUDP(network string, addr netip.AddrPort) ([]*net.UDPConn, error) {
	first, err := openUDP(net.ListenConfig{}, network, addr)
	if err != nil {
		return nil, err
	}
	conns := []*net.UDPConn{first}
	if raw, err := first.SyscallConn(); err != nil || sharePort("", "", raw) != nil {
		return conns, nil // one socket works, only on one core
	}
	for len(conns) < runtime.GOMAXPROCS(0) {
		conn, err := openUDP(net.ListenConfig{Control: sharePort}, network, addr)
		if err != nil {
			closeUDP(conns)
			return nil, err
		}
		conns = append(conns, conn)
	}
	return conns, nil
}

func sharePort(_, _ string, raw syscall.RawConn) error {
	var failed error
	err := raw.Control(func(fd uintptr) { failed = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) })
	return cmp.Or(err, failed)
}

func (s *Server) serveUDP(ctx context.Context, conn *net.UDPConn) {
	batch, err := mmsg.New(conn)
	if err == nil {
		err = s.serveBatches(ctx, batch)
	}
	if err != nil {
		s.cfg.Log.Warn("reading UDP queries one at a time, as batches are not available", "error", err)
		s.serveSingly(ctx, conn)
	}
}

// serveBatches returns an error only if the kernel lacks the system calls.
func (s *Server) serveBatches(ctx context.Context, batch *mmsg.Batch) error {
	r := s.newResponder(mmsg.Size)
	for ctx.Err() == nil {
		n, err := batch.Read()
		if errors.Is(err, errors.ErrUnsupported) {
			return err
		} else if err != nil {
			s.pause(ctx, "reading UDP queries", err)
		}
		for i := range n {
			packet, from := batch.Packet(i)
			if reply := r.replySafely(i, packet, from); reply != nil {
				batch.Reply(i, reply)
			}
		}
		r.flush()
		if failed := batch.Send(); failed > 0 {
			s.metrics.sendErrors.Add(float64(failed))
		}
	}
	return nil
}
