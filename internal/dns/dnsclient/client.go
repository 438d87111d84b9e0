// Package dnsclient sends a DNS query to one server and returns its reply, over
// UDP, TCP, TLS (RFC 7858) or HTTPS (RFC 8484). Retries are left to the caller.
package dnsclient

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// The networks of [Client.ExchangeOver].
const (
	UDP = "udp"
	TCP = "tcp"
	TLS = "tls"
)

// defaultTimeout is as long as a stub resolver waits.
const defaultTimeout = 5 * time.Second

// Client says how queries are sent. The zero value is ready for use.
//
// Each query has a connected socket of its own, so the kernel picks a random port
// and drops packets from other addresses (RFC 5452 section 9.2).
type Client struct {
	// Timeout bounds a query over one network, connecting included. If it is zero,
	// the context's deadline does, or else five seconds.
	Timeout time.Duration
	// Source is the address to send from. If it is zero, the system chooses.
	Source netip.Addr
	// TLSConfig is used over TLS. If it is nil, the system's roots are trusted.
	TLSConfig *tls.Config
	// ReportBadReplies is for callers that diagnose a server. A malformed reply is
	// then an error, and any other with the query's ID is returned. Otherwise the
	// client waits on for a reply that passes [IsReplyTo].
	ReportBadReplies bool
}

// Exchange asks the server at host:port over UDP, and again over TCP if the reply
// is truncated (RFC 7766 section 5).
func (c Client) Exchange(ctx context.Context, query *dns.Msg, server string) (*dns.Msg, error) {
	reply, err := c.ExchangeOver(ctx, query, UDP, server)
	if err == nil && reply.Truncated {
		return c.ExchangeOver(ctx, query, TCP, server)
	}
	return reply, err
}

// ExchangeOver asks the server at host:port once, over one network. If time runs
// out, the error is a [net.Error] whose Timeout is true.
func (c Client) ExchangeOver(ctx context.Context, query *dns.Msg, network, server string) (*dns.Msg, error) {
	if _, bounded := ctx.Deadline(); c.Timeout == 0 && !bounded {
		c.Timeout = defaultTimeout
	}
	if c.Timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.Timeout)
		defer cancel()
	}
	socket, err := c.dial(ctx, network, server)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now()) })()

	// Some servers send more than they were asked to.
	conn := &dns.Conn{Conn: socket, UDPSize: dns.DefaultMsgSize}
	if opt := query.IsEdns0(); opt != nil {
		conn.UDPSize = max(conn.UDPSize, opt.UDPSize())
	}
	var reply *dns.Msg
	if err = conn.WriteMsg(query); err == nil {
		reply, err = c.receive(conn, query, network)
	}
	if err != nil && errors.Is(ctx.Err(), context.Canceled) {
		return nil, ctx.Err()
	}
	return reply, err
}

func (c Client) dial(ctx context.Context, network, server string) (net.Conn, error) {
	var dialer net.Dialer
	if source := netip.AddrPortFrom(c.Source, 0); source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(source)
		if network == UDP {
			dialer.LocalAddr = net.UDPAddrFromAddrPort(source)
		}
	}
	if network == TLS {
		return (&tls.Dialer{NetDialer: &dialer, Config: c.TLSConfig}).DialContext(ctx, TCP, server)
	}
	return dialer.DialContext(ctx, network, server)
}

func (c Client) receive(conn *dns.Conn, query *dns.Msg, network string) (*dns.Msg, error) {
	for {
		reply, err := conn.ReadMsg()
		switch {
		case reply == nil:
			if c.ReportBadReplies || !errors.Is(err, dns.ErrShortRead) {
				return nil, err
			}
		case err != nil && (!reply.Truncated || network != UDP):
			// A datagram that was cut in mid-record is still a cue to use TCP.
			if c.ReportBadReplies {
				return nil, err
			}
		case IsReplyTo(reply, query), c.ReportBadReplies && reply.Id == query.Id:
			return reply, nil
		case c.ReportBadReplies && network != UDP:
			return nil, dns.ErrId // on a stream it cannot be a stray packet
		}
	}
}

// IsReplyTo reports whether a message answers a query (RFC 5452 section 9.1). A
// reply may omit the question only if nothing in it will be believed.
func IsReplyTo(reply, query *dns.Msg) bool {
	if !reply.Response || reply.Id != query.Id || reply.Opcode != query.Opcode {
		return false
	}
	if len(reply.Question) != 1 || len(query.Question) != 1 {
		believed := []int{dns.RcodeSuccess, dns.RcodeNameError, dns.RcodeYXDomain}
		return reply.Truncated || !slices.Contains(believed, reply.Rcode)
	}
	got, want := reply.Question[0], query.Question[0]
	return got.Qtype == want.Qtype && got.Qclass == want.Qclass && sameName(got.Name, want.Name)
}

// sameName allows for case, and for the many ways to write one octet, such as @, \@ and \064.
func sameName(a, b string) bool {
	return dns.CanonicalName(a) == dns.CanonicalName(b) || respelled(a) == respelled(b)
}

// respelled returns a name in lower case, as it reads after a trip over the wire.
func respelled(name string) string {
	wire := make([]byte, 256)
	if _, err := dns.PackDomainName(name, wire, 0, nil, false); err == nil {
		if unpacked, _, err := dns.UnpackDomainName(wire, 0); err == nil {
			name = unpacked
		}
	}
	return dns.CanonicalName(name)
}
