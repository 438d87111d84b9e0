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
)

// receiveBuffer rides out a pause of the process. The kernel may grant less.
const receiveBuffer = 4 << 20

func openUDP(cfg net.ListenConfig, network string, addr netip.AddrPort) (*net.UDPConn, error) {
	opened, err := cfg.ListenPacket(context.Background(), network, addr.String())
	if err != nil {
		return nil, err
	}
	conn := opened.(*net.UDPConn)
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

func closeUDP(conns []*net.UDPConn) {
	for _, conn := range conns {
		_ = conn.Close()
	}
}

// serveSingly is the portable loop: one system call for each packet.
func (s *Server) serveSingly(ctx context.Context, conn *net.UDPConn) {
	r := s.newResponder(1)
	exchange := r.exchange
	if conn.LocalAddr().(*net.UDPAddr).IP.IsUnspecified() {
		exchange = r.exchangeOnWildcard
	}
	buf := make([]byte, dns.DefaultMsgSize)
	for ctx.Err() == nil {
		if err := exchange(conn, buf); err != nil {
			s.pause(ctx, "reading a UDP query", err)
		}
	}
}

// exchange answers one packet. Its error is the read's: a failed write says
// only that one source, perhaps forged, is out of reach.
func (r *responder) exchange(conn *net.UDPConn, buf []byte) error {
	n, from, err := conn.ReadFromUDPAddrPort(buf)
	if err != nil {
		return err
	}
	reply := r.replySafely(0, buf[:n], from.Addr())
	r.flush()
	if reply != nil {
		if _, err := conn.WriteToUDPAddrPort(reply, from); err != nil {
			r.metrics.sendErrors.Inc()
		}
	}
	return nil
}

func (r *responder) exchangeOnWildcard(conn *net.UDPConn, buf []byte) error {
	n, session, err := dns.ReadFromSessionUDP(conn, buf)
	if err != nil {
		return err
	}
	from := session.RemoteAddr().(*net.UDPAddr).AddrPort()
	reply := r.replySafely(0, buf[:n], from.Addr())
	r.flush()
	if reply != nil {
		if _, err := dns.WriteToSessionUDP(conn, reply, session); err != nil {
			r.metrics.sendErrors.Inc()
		}
	}
	return nil
}
