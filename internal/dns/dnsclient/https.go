package dnsclient

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"time"

	"github.com/miekg/dns"
)

const (
	dohType = "application/dns-message"
	// idleTimeout keeps a connection for the rest of a test run, but not until the next.
	idleTimeout = 10 * time.Second
)

// HTTPS sends queries over HTTPS (RFC 8484), and reuses its connections.
type HTTPS struct{ client *http.Client }

// NewHTTPS checks certificates against roots, or the system's if it is nil.
func NewHTTPS(roots *x509.CertPool) HTTPS { return NewHTTPSFrom(roots, netip.Addr{}) }

// NewHTTPSFrom is [NewHTTPS] for connections from one address.
func NewHTTPSFrom(roots *x509.CertPool, source netip.Addr) HTTPS {
	return HTTPS{&http.Client{
		Transport: &http.Transport{
			DialContext:       Client{Source: source}.dial,
			TLSClientConfig:   &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
			ForceAttemptHTTP2: true,
			IdleConnTimeout:   idleTimeout,
		},
		// Only the server that was named is asked.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Exchange posts a query to a URL, and waits for as long as the context allows.
func (h HTTPS) Exchange(ctx context.Context, query *dns.Msg, url string) (*dns.Msg, error) {
	wire, err := query.Pack()
	if err != nil {
		return nil, err
	}
	wire[0], wire[1] = 0, 0 // the ID (RFC 8484 section 4.1)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(wire))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", dohType)
	request.Header.Set("Accept", dohType)
	response, err := h.client.Do(request)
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
