package check

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
)

// Transport sends one query and returns its reply, by the context's deadline.
type Transport func(ctx context.Context, to Target, query *dns.Msg) (*dns.Msg, error)

// NewTransport returns a transport for UDP, TCP, TLS (RFC 7858) and HTTPS (RFC
// 8484). Certificates are checked against roots, or the system's if it is nil.
func NewTransport(roots *x509.CertPool) Transport {
	https := dnsclient.NewHTTPS(roots)
	return func(ctx context.Context, to Target, query *dns.Msg) (*dns.Msg, error) {
		client, server := dnsclient.Client{ReportBadReplies: true}, net.JoinHostPort(to.host, to.port)
		switch to.scheme {
		case "https":
			return https.Exchange(ctx, query, to.url)
		case dnsclient.UDP:
			return client.Exchange(ctx, query, server)
		case dnsclient.TLS:
			client.TLSConfig = &tls.Config{RootCAs: roots, ServerName: cmp.Or(to.serverName, to.host), MinVersion: tls.VersionTLS12}
		}
		return client.ExchangeOver(ctx, query, to.scheme, server)
	}
}
