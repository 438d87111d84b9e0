package authserver

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"time"
)

const (
	// portTries bounds the search for a port that is free for both transports.
	portTries = 20
	// errorPause keeps a loop from spinning while, say, file descriptors run out.
	errorPause = 50 * time.Millisecond
)

// socket is one address, bound for both transports.
type socket struct {
	addr netip.AddrPort
	udp  []*net.UDPConn
	tcp  *net.TCPListener
}

// Listen binds UDP and TCP on every address, or on none. Port 0 picks a port
// that is free for both. "::" takes IPv4 too, unless addrs has an IPv4 address
// with the same port. Call it before [Server.Serve].
func (s *Server) Listen(addrs []netip.AddrPort) error {
	if len(addrs) == 0 {
		return errors.New("listening for DNS: no address was given")
	}
	var sockets []socket
	for _, addr := range addrs {
		addr = netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
		sock, err := bind(addr, family(addr, addrs))
		if err != nil {
			closeAll(sockets)
			return fmt.Errorf("listening for DNS on %s: %w%s", addr, err, listenAdvice(err))
		}
		sockets = append(sockets, sock)
	}
	s.sockets = append(s.sockets, sockets...)
	return nil
}

// family returns the suffix of the network's name for package net.
func family(addr netip.AddrPort, all []netip.AddrPort) string {
	takesIPv4 := func(a netip.AddrPort) bool { return a.Addr().Unmap().Is4() && a.Port() == addr.Port() }
	switch {
	case addr.Addr().Is4():
		return "4"
	case slices.ContainsFunc(all, takesIPv4):
		return "6"
	default:
		return ""
	}
}

func bind(addr netip.AddrPort, family string) (socket, error) {
	if !addr.IsValid() {
		return socket{}, errors.New("that is not an IP address")
	}
	for try := 1; ; try++ {
		tcp, err := net.ListenTCP("tcp"+family, net.TCPAddrFromAddrPort(addr))
		if err != nil {
			return socket{}, err
		}
		bound := netip.AddrPortFrom(addr.Addr(), tcp.Addr().(*net.TCPAddr).AddrPort().Port())
		udp, err := listenUDP("udp"+family, bound)
		if err == nil {
			return socket{addr: bound, udp: udp, tcp: tcp}, nil
		}
		_ = tcp.Close()
		if addr.Port() != 0 || try == portTries {
			return socket{}, err
		}
	}
}

func listenAdvice(err error) string {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return "; stop the program that has the port (on 53, often systemd-resolved), or listen on another address or port"
	case errors.Is(err, os.ErrPermission):
		return "; a port below 1024 needs root or CAP_NET_BIND_SERVICE"
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return "; this host does not have that address, so behind NAT listen on its private one"
	default:
		return ""
	}
}

func closeAll(sockets []socket) {
	for _, sock := range sockets {
		closeUDP(sock.udp)
		_ = sock.tcp.Close()
	}
}

// Addrs returns the addresses that [Server.Listen] bound, in its order.
func (s *Server) Addrs() []netip.AddrPort {
	addrs := make([]netip.AddrPort, len(s.sockets))
	for i, sock := range s.sockets {
		addrs[i] = sock.addr
	}
	return addrs
}

// Serve answers queries until ctx ends. It then finishes the answers under way,
// closes every socket and returns nil.
func (s *Server) Serve(ctx context.Context) error {
	if len(s.sockets) == 0 {
		return errors.New("serving DNS: Listen has not been called")
	}
	defer closeAll(s.sockets)
	var wg sync.WaitGroup
	wg.Go(func() { s.keepSigned(ctx) })
	for _, sock := range s.sockets {
		for _, conn := range sock.udp {
			wg.Go(func() { s.serveUDP(ctx, conn) })
		}
		wg.Go(func() { s.serveTCP(ctx, sock.tcp) })
	}
	<-ctx.Done()
	for _, sock := range s.sockets {
		for _, conn := range sock.udp {
			_ = conn.SetReadDeadline(time.Now())
		}
		_ = sock.tcp.Close()
	}
	wg.Wait()
	return nil
}

// recoverPanic, deferred, keeps one packet from ending every role in the process.
func (s *Server) recoverPanic() {
	if cause := recover(); cause != nil {
		s.metrics.crashes.Inc()
		s.cfg.Log.Error("answering a query panicked", "cause", cause, "stack", string(debug.Stack()))
	}
}

// pause follows a socket's error, unless that is only the server stopping.
func (s *Server) pause(ctx context.Context, doing string, err error) {
	if ctx.Err() == nil {
		s.cfg.Log.Warn(doing, "error", err)
		time.Sleep(errorPause)
	}
}
