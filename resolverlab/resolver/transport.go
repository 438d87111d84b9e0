package resolver

import (
	"context"
	"net/netip"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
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

// sockets is the real network.
type sockets struct{ source netip.Addr }

func (s sockets) Exchange(ctx context.Context, query *dns.Msg, network string, server netip.AddrPort) (*dns.Msg, error) {
	client := dnsclient.Client{Timeout: udpTimeout, Source: s.source}
	if network == dnsclient.TCP {
		client.Timeout = tcpTimeout
	}
	return client.ExchangeOver(ctx, query, network, server.String())
}
