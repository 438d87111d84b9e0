package resolver

import (
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/miekg/dns"
)

// Transport carries a query to a server and brings back the reply.
type Transport interface {
	// Exchange sends one query over "udp" or "tcp". It owns the time-out, and
	// returns an error for a lost packet. The resolver keeps the reply's records,
	// and changes none of them.
	Exchange(ctx context.Context, query *dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error)
}

const (
	// udpTimeout is several times the round trip to the far side of the world, and
	// leaves time for a retry before a stub's five seconds are up.
	udpTimeout = 1200 * time.Millisecond
	// tcpTimeout allows for the handshake and one retransmission too.
	tcpTimeout = 3 * time.Second
)

// sockets is the real network. Each query has a connected socket of its own, so
// the kernel picks a random port and drops strangers' packets (RFC 5452 section 9.2).
type sockets struct{ source netip.Addr }

func (s sockets) Exchange(ctx context.Context, query *dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error) {
	timeout, local := udpTimeout, net.Addr(&net.UDPAddr{IP: s.source.AsSlice(), Zone: s.source.Zone()})
	if network == "tcp" {
		timeout, local = tcpTimeout, &net.TCPAddr{IP: s.source.AsSlice(), Zone: s.source.Zone()}
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var dialer net.Dialer
	if s.source.IsValid() {
		dialer.LocalAddr = local
	}
	socket, err := dialer.DialContext(ctx, network, server.String())
	if err != nil {
		return nil, err
	}
	defer func() { _ = socket.Close() }()
	defer context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now()) })()

	conn := dns.Conn{Conn: socket, UDPSize: dns.DefaultMsgSize}
	if err := conn.WriteMsg(query); err != nil {
		return nil, err
	}
	for {
		// A packet that is garbled or forged must not end the wait for the real one.
		// One that was cut short is still a cue to use TCP.
		reply, err := conn.ReadMsg()
		if reply == nil {
			return nil, err
		}
		if (err == nil || reply.Truncated) && isReplyTo(reply, query) {
			return reply, nil
		}
	}
}
