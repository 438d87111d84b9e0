package doctor

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const (
	// Visitors use these ports, whichever ones the web role listens on.
	httpPort, httpsPort = 80, 443
	// maxSkew is the grace that a witness gets after a report.
	maxSkew = 2 * time.Second
	// A certificate in the last lateShare-th of its life has missed its renewal.
	lateShare = 6
)

func (e *exam) webAddresses() []netip.Addr {
	if len(e.Settings.Web.Addresses) > 0 {
		return e.Settings.Web.Addresses
	}
	return e.Settings.Addresses
}

func (e *exam) webChecks() (checks []check) {
	for _, addr := range e.webAddresses() {
		checks = append(checks,
			func(ctx context.Context) []Finding { return e.plainWitness(ctx, addr) },
			func(ctx context.Context) []Finding { return []Finding{e.secureWitness(ctx, addr).at(addr)} },
			func(ctx context.Context) []Finding { return []Finding{e.certificate(ctx, addr).at(addr)} })
	}
	return checks
}

// plainWitness expects the refusal that only the witness gives, and reads the
// node's clock from it.
func (e *exam) plainWitness(ctx context.Context, addr netip.Addr) []Finding {
	sent := e.Now()
	response, body, err := e.fetch(ctx, addr) //nolint:bodyclose // fetch has read and closed it
	if err != nil {
		return []Finding{finding("witness-http", Failed, "No answer: %v", err).withFix("Run the web role, and let TCP port 80 through to it.").at(addr)}
	}
	if !strings.Contains(body, visit.ErrInvented.Error()) {
		return []Finding{finding("witness-http", Failed, "Something other than the witness answers a test name, with status %d.", response.StatusCode).
			withFix("Send every name under %s on port 80 to the web role, with its Host header and no redirect.", e.Settings.Zone).at(addr)}
	}
	return []Finding{
		finding("witness-http", OK, "A test name reaches the witness on port 80.").at(addr),
		nodeClock(response.Header.Get("Date"), sent, e.Now()).at(addr),
	}
}

func (e *exam) fetch(ctx context.Context, addr netip.Addr) (*http.Response, string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+netip.AddrPortFrom(addr, httpPort).String(), http.NoBody)
	if err != nil {
		return nil, "", err
	}
	request.Host = e.id.Host(measure.Control, e.Settings.Zone)
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return nil, "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, 1<<10))
	return response, string(body), err
}

// nodeClock judges a Date header, which is cut to the second.
func nodeClock(header string, sent, received time.Time) Finding {
	date, err := http.ParseTime(header)
	if err != nil {
		return finding("clock", Warning, "The web node's answer has no date.").withFix("Let the proxy pass the Date header on.")
	}
	if skew := max(date.Sub(received), sent.Sub(date)-time.Second); skew > maxSkew {
		return finding("clock", Failed, "The web node's clock and this host's are at least %s apart.", skew.Truncate(time.Second)).withFix(clockFix)
	}
	return finding("clock", OK, "The web node's clock agrees with this host's.")
}

// handshake returns the certificates shown, unverified so that the caller can
// say what is wrong with them.
func handshake(ctx context.Context, addr netip.Addr, name string) ([]*x509.Certificate, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", netip.AddrPortFrom(addr, httpsPort).String())
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	client := tls.Client(conn, &tls.Config{ServerName: name, InsecureSkipVerify: true})
	err = client.HandshakeContext(ctx)
	return client.ConnectionState().PeerCertificates, err
}

// endedByRollcall reports whether a handshake met the alert that the web role
// sends for a test name, and for any name while it has no certificate.
func endedByRollcall(err error) bool {
	var op *net.OpError
	return errors.As(err, &op) && op.Op == "remote error" && op.Err.Error() == "tls: internal error"
}

func (e *exam) secureWitness(ctx context.Context, addr netip.Addr) Finding {
	switch _, err := handshake(ctx, addr, e.id.Host(measure.Control, e.Settings.Zone)); {
	case endedByRollcall(err):
		return finding("witness-https", OK, "A test name's handshake is ended on port 443, as the witness does.")
	case err == nil:
		return finding("witness-https", Failed, "Something in front of the web role terminates TLS, so the witness sees no test name.").
			withFix("Pass TCP port 443 through to the web role without terminating TLS.")
	default:
		return finding("witness-https", Failed, "The witness does not answer: %v", err).withFix(
			"Run the web role, and pass TCP port 443 through to it. A proxy in web.trusted_proxies must send the PROXY protocol, and no other may.")
	}
}

func (e *exam) certificate(ctx context.Context, addr netip.Addr) Finding {
	chain, err := handshake(ctx, addr, e.Settings.Zone)
	switch {
	case endedByRollcall(err):
		return finding("certificate", Failed, "The web role has no certificate yet.").withFix("%s", e.certificateFix())
	case err != nil:
		return finding("certificate", Failed, "No handshake: %v", err).withFix("Fix witness-https first.")
	}
	return e.judgeChain(chain, nil)
}

// judgeChain verifies against roots, or the system's if that is nil.
func (e *exam) judgeChain(chain []*x509.Certificate, roots *x509.CertPool) Finding {
	leaf, now := chain[0], e.Now()
	options := x509.VerifyOptions{DNSName: e.Settings.Zone, CurrentTime: now, Roots: roots, Intermediates: x509.NewCertPool()}
	for _, c := range chain[1:] {
		options.Intermediates.AddCert(c)
	}
	until := leaf.NotAfter.UTC().Format(time.DateOnly)
	var f Finding
	switch _, err := leaf.Verify(options); {
	case errors.As(err, new(x509.UnknownAuthorityError)) && e.Settings.Web.TLS == config.TLSSelfSigned && bytes.Equal(leaf.RawIssuer, leaf.RawSubject):
		f = finding("certificate", Warning, "It is self-signed, so browsers will not load the beacon.")
	case err != nil:
		f = finding("certificate", Failed, "Browsers will refuse it: %v", err)
	case leaf.NotAfter.Sub(now) < leaf.NotAfter.Sub(leaf.NotBefore)/lateShare:
		f = finding("certificate", Warning, "It expires on %s, and should have been renewed.", until)
	default:
		return finding("certificate", OK, "It is trusted for %s until %s.", e.Settings.Zone, until)
	}
	return f.withFix("%s", e.certificateFix())
}

func (e *exam) certificateFix() string {
	if e.Settings.Web.TLS == config.TLSACME {
		return "The CA needs the delegation and port 80 to work. The web role's log has its reason; a restart tries again at once."
	}
	return "Set web.tls to acme, or put a whole chain for " + e.Settings.Zone + " in web.cert_file and its key in web.key_file."
}
