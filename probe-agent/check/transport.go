package check

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/miekg/dns"
)

const (
	dohType = "application/dns-message"
	// idleTimeout keeps an HTTPS connection for the rest of a run, but not until the next.
	idleTimeout = 10 * time.Second
)

// Transport sends one query and returns its reply, by the context's deadline.
type Transport func(ctx context.Context, to Target, query *dns.Msg) (*dns.Msg, error)

// NewTransport returns a transport for UDP, TCP, TLS (RFC 7858) and HTTPS (RFC
// 8484). Certificates are checked against roots, or the system's if it is nil.
func NewTransport(roots *x509.CertPool) Transport {
	client := &http.Client{
		Transport: &http.Transport{
			TLSClientConfig:   &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
			ForceAttemptHTTP2: true,
			IdleConnTimeout:   idleTimeout,
		},
		// Only the server that was named is asked.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return func(ctx context.Context, to Target, query *dns.Msg) (*dns.Msg, error) {
		switch to.scheme {
		case "https":
			return post(ctx, client, to, query)
		case "tls":
			config := &tls.Config{RootCAs: roots, ServerName: cmp.Or(to.serverName, to.host), MinVersion: tls.VersionTLS12}
			return send(ctx, &dns.Client{Net: "tcp-tls", TLSConfig: config}, to, query)
		}
		reply, err := send(ctx, &dns.Client{Net: to.scheme}, to, query)
		if reply != nil && reply.Truncated && to.scheme == "udp" {
			return send(ctx, &dns.Client{Net: "tcp"}, to, query)
		}
		return reply, err
	}
}

func send(ctx context.Context, client *dns.Client, to Target, query *dns.Msg) (*dns.Msg, error) {
	if deadline, ok := ctx.Deadline(); ok {
		client.Timeout = time.Until(deadline) // or the library would stop at its own two seconds
	}
	conn, err := client.DialContext(ctx, net.JoinHostPort(to.host, to.port))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	reply, _, err := client.ExchangeWithConnContext(ctx, query, conn)
	return reply, err
}

func post(ctx context.Context, client *http.Client, to Target, query *dns.Msg) (*dns.Msg, error) {
	wire, err := query.Pack()
	if err != nil {
		return nil, err
	}
	wire[0], wire[1] = 0, 0 // the ID (RFC 8484 section 4.1)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.url, bytes.NewReader(wire))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", dohType)
	request.Header.Set("Accept", dohType)
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answered with HTTP status %d", response.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, dns.MaxMsgSize))
	if err != nil {
		return nil, err
	}
	reply := new(dns.Msg)
	if err := reply.Unpack(body); err != nil {
		return nil, fmt.Errorf("the server's answer is not a DNS message: %w", err)
	}
	return reply, nil
}
