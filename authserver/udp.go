package authserver

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"runtime"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/rollcall-dns/rollcall/internal/event"
)

// receiveBuffer rides out a pause of the process. The kernel may grant less.
const receiveBuffer = 4 << 20

func listenUDP(network string, addr netip.AddrPort) (*net.UDPConn, error) {
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadBuffer(receiveBuffer) // the default works, only less well
	if !addr.Addr().IsUnspecified() || runtime.GOOS == "windows" {
		return conn, nil
	}
	// A reply must leave from the address that was asked (RFC 2181 section 4.1).
	err4 := ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	err6 := ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true)
	if err4 != nil && err6 != nil {
		_ = conn.Close()
		return nil, fmt.Errorf("asking for each packet's destination: %w", err4)
	}
	return conn, nil
}

func (s *Server) serveUDP(ctx context.Context, sock socket) {
	exchange := s.exchange
	if sock.addr.Addr().IsUnspecified() {
		exchange = s.exchangeOnWildcard
	}
	buf := make([]byte, dns.DefaultMsgSize)
	for ctx.Err() == nil {
		if err := exchange(sock.udp, buf); err != nil {
			s.pause(ctx, "reading a UDP query", err)
		}
	}
}

// exchange answers one packet. Its error is the read's: a failed write says
// only that one source, perhaps forged, is out of reach.
func (s *Server) exchange(conn *net.UDPConn, buf []byte) error {
	n, from, err := conn.ReadFromUDPAddrPort(buf)
	if err != nil {
		return err
	}
	if reply := s.respondSafely(buf[:n], from.Addr(), event.UDP); reply != nil {
		if _, err := conn.WriteToUDPAddrPort(reply, from); err != nil {
			s.metrics.sendErrors.Inc()
		}
	}
	return nil
}

func (s *Server) exchangeOnWildcard(conn *net.UDPConn, buf []byte) error {
	n, session, err := dns.ReadFromSessionUDP(conn, buf)
	if err != nil {
		return err
	}
	from := session.RemoteAddr().(*net.UDPAddr).AddrPort()
	if reply := s.respondSafely(buf[:n], from.Addr(), event.UDP); reply != nil {
		if _, err := dns.WriteToSessionUDP(conn, reply, session); err != nil {
			s.metrics.sendErrors.Inc()
		}
	}
	return nil
}
