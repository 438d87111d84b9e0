package check

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
)

// Transport sends one query and returns its reply, by the context's deadline.
type Transport func(ctx context.Context, to Target, query *dns.Msg) (*dns.Msg, error)

// NewTransport returns a transport for UDP, TCP, TLS (RFC 7858) and HTTPS (RFC
// 8484). Certificates are checked against roots, or the system's if it is nil.
func NewTransport(roots *x509.CertPool) Transport { return NewTransportFrom(roots, nil) }

// NewTransportFrom is [NewTransport] for queries that leave from the first of some
// addresses that has the resolver's family. If none has, the system chooses.
func NewTransportFrom(roots *x509.CertPool, sources []netip.Addr) Transport {
	https := map[netip.Addr]dnsclient.HTTPS{{}: dnsclient.NewHTTPS(roots)}
	for _, source := range sources {
		https[source] = dnsclient.NewHTTPSFrom(roots, source)
	}
	return func(ctx context.Context, to Target, query *dns.Msg) (*dns.Msg, error) {
		client, server := dnsclient.Client{ReportBadReplies: true, Source: to.sourceAmong(sources)}, net.JoinHostPort(to.host, to.port)
		switch to.scheme {
		case "https":
			return https[client.Source].Exchange(ctx, query, to.url)
		case dnsclient.UDP:
			return client.Exchange(ctx, query, server)
		case dnsclient.TLS:
			client.TLSConfig = &tls.Config{RootCAs: roots, ServerName: cmp.Or(to.serverName, to.host), MinVersion: tls.VersionTLS12}
		}
		return client.ExchangeOver(ctx, query, to.scheme, server)
	}
}

func (t Target) sourceAmong(sources []netip.Addr) netip.Addr {
	for _, source := range sources {
		if address := t.Addr().Unmap(); !address.IsValid() || address.Is4() == source.Is4() {
			return source
		}
	}
	return netip.Addr{}
}
