// Package link reaches a probe's server, with or without DNS, and bounds what
// that server can make the probe read.
package link

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

const (
	// lookupTimeout is short because remembered addresses wait behind it.
	lookupTimeout = 5 * time.Second
	// addressTimeout covers TCP and TLS to one address, with a few lost packets.
	addressTimeout = 8 * time.Second
	// openTimeout covers the lookup, every address and the first answer.
	openTimeout = lookupTimeout + 2*maxAddresses*addressTimeout + answerTimeout
	// answerTimeout leaves the server time to store a result on a bad day.
	answerTimeout = 30 * time.Second

	// maxAddresses bounds the hosts that the server's DNS can point a probe at.
	maxAddresses = 4
	// An honest server sends under 1 KB for each of a probe's messages.
	bytesPerSecond = 8 << 10
	bytesBurst     = 4 * probeproto.MaxFrame
)

// ErrFlood means that the server sent more than the protocol has any use for.
var ErrFlood = errors.New("the server is sending too much")

// Lookup finds a host's addresses, as [net.Resolver.LookupNetIP] does.
type Lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)

// Server is the one place that a probe connects to.
type Server struct {
	// URL has only a scheme and a host.
	URL *url.URL
	// Known are the addresses that the name had when it last led to the server.
	Known []netip.Addr

	roots  *x509.CertPool
	lookup Lookup
}

// New checks a server's address. With ca, in PEM form, only those certificates are trusted.
func New(address, ca string, lookup Lookup) (*Server, error) {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return nil, fmt.Errorf("%q is not a server's address, such as https://rollcall.example.org", address)
	}
	if u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		return nil, fmt.Errorf("give the server's address alone, as %s://%s", u.Scheme, u.Host)
	}
	s := &Server{URL: &url.URL{Scheme: u.Scheme, Host: strings.ToLower(u.Host)}, lookup: lookup}
	if u.Scheme == "http" && !s.Loopback() {
		return nil, fmt.Errorf("plain http is only for a server on this host: use https://%s", u.Host)
	}
	if ca != "" {
		if s.roots = x509.NewCertPool(); !s.roots.AppendCertsFromPEM([]byte(ca)) {
			return nil, errors.New("the CA file holds no certificate in PEM form")
		}
	}
	return s, nil
}

// Loopback reports whether the server is on this host.
func (s *Server) Loopback() bool {
	address, _ := netip.ParseAddr(s.URL.Hostname())
	return address.IsLoopback() || s.URL.Hostname() == "localhost"
}

func (s *Server) resolve(ctx context.Context) ([]netip.Addr, error) {
	host := s.URL.Hostname()
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address}, nil
	}
	if host == "localhost" { // RFC 6761 section 6.3: no resolver gets a say.
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	found, err := s.lookup(ctx, "ip", host)
	found = slices.Clone(found[:min(len(found), maxAddresses)])
	for i := range found {
		found[i] = found[i].Unmap()
	}
	return found, err
}

// dial tries the name's addresses and then the known ones. The handshake is
// part of each try, so that a resolver that lies is no worse than one that fails.
func (s *Server) dial(ctx context.Context, _, hostPort string) (net.Conn, error) {
	_, port, err := net.SplitHostPort(hostPort)
	if err != nil {
		return nil, err
	}
	found, failures := s.resolve(ctx)
	candidates := slices.Concat(found, s.Known)
	for i, address := range candidates {
		if slices.Contains(candidates[:i], address) {
			continue
		}
		conn, err := s.dialAddress(ctx, net.JoinHostPort(address.String(), port))
		if err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		if i < len(found) {
			s.Known = found
		}
		return &metered{Conn: conn, budget: rate.NewLimiter(bytesPerSecond, bytesBurst)}, nil
	}
	if failures == nil {
		failures = fmt.Errorf("%s has no address", s.URL.Hostname())
	}
	return nil, failures
}

func (s *Server) dialAddress(ctx context.Context, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, addressTimeout)
	defer cancel()
	if s.URL.Scheme == "http" {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	}
	dialer := tls.Dialer{Config: &tls.Config{ServerName: s.URL.Hostname(), RootCAs: s.roots, MinVersion: tls.VersionTLS12}}
	return dialer.DialContext(ctx, "tcp", address)
}

// metered bounds what no frame limit does: headers, control frames and empty fragments.
type metered struct {
	net.Conn
	budget *rate.Limiter
	spent  bool // for good, because buffered readers retry after an error
}

func (m *metered) Read(p []byte) (int, error) {
	if m.spent {
		return 0, ErrFlood
	}
	n, err := m.Conn.Read(p)
	m.spent = !m.budget.AllowN(time.Now(), n)
	return n, err
}

// Join trades an invitation for a place in the fleet.
func (s *Server) Join(ctx context.Context, join probeproto.JoinRequest) (joined probeproto.JoinResponse, err error) {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	body, err := json.Marshal(join)
	if err != nil {
		return joined, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.URL.String()+probeproto.JoinPath, bytes.NewReader(body))
	if err != nil {
		return joined, err
	}
	request.Header.Set("Content-Type", "application/json")
	// A bare transport follows no redirect.
	transport := &http.Transport{DialContext: s.dial, DialTLSContext: s.dial, DisableKeepAlives: true, DisableCompression: true}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return joined, err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		return joined, statusError(response)
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, probeproto.MaxFrame)).Decode(&joined); err != nil {
		return joined, fmt.Errorf("the answer is not a Rollcall server's: %w", err)
	}
	if joined.Version != probeproto.Version {
		return joined, fmt.Errorf("%w: the server speaks version %d, and this build %d", probeproto.ErrVersion, joined.Version, probeproto.Version)
	}
	return joined, nil
}

func statusError(response *http.Response) error {
	var refusal struct {
		Error string `json:"error"`
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, probeproto.MaxFrame)).Decode(&refusal) // The reason is optional.
	switch {
	case response.StatusCode/100 == 3:
		return fmt.Errorf("the server redirects to %.200q, and a probe follows no redirect", response.Header.Get("Location"))
	case refusal.Error != "":
		return fmt.Errorf("the server refused: %.300q", refusal.Error)
	}
	return fmt.Errorf("the server answered %d %s", response.StatusCode, http.StatusText(response.StatusCode))
}
