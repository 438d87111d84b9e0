package testbed

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// requestTimeout is reached only by a server that hangs.
const requestTimeout = 30 * time.Second

// Deployment is a folder that "rollcall init" made, and that lab. delegates to.
type Deployment struct {
	// Zone has no final dot. The web role serves at this name.
	Zone    string
	Address netip.Addr
	Dir     string
	// Client reaches the deployment whatever a URL's host is, and trusts only its certificate.
	Client *http.Client
}

// Init runs "rollcall init" for a zone under lab., and delegates that zone. The
// campaign watches b.Next, unless args, which are added to the command, say otherwise.
func (b *Bed) Init(t testing.TB, zone string, args ...string) *Deployment {
	t.Helper()
	d := &Deployment{Zone: zone, Address: b.NewAddress(t), Dir: filepath.Join(t.TempDir(), "rollcall")}
	run(t, Binary(t, "rollcall"), append([]string{
		"init", "--dir", d.Dir, "--zone", zone, "--tls", "self-signed",
		"--address", d.Address.String(), "--listen", d.Address.String(),
		"--current-key", strconv.Itoa(int(b.Current.Tag())), "--watch-key", strconv.Itoa(int(b.Next.Tag())),
	}, args...)...)
	b.Publish(t, string(d.read(t, "delegation.zone")))

	pair, err := tls.X509KeyPair(d.read(t, "tls/cert.pem"), d.read(t, "tls/key.pem"))
	check(t, err)
	b.Trust(pair.Leaf)
	roots := x509.NewCertPool()
	roots.AddCert(pair.Leaf)
	d.Client = &http.Client{Timeout: requestTimeout, Transport: &http.Transport{
		DialContext:       d.dial,
		TLSClientConfig:   &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
		DisableKeepAlives: true, // the server may be restarted
	}}
	return d
}

// Serve runs "rollcall serve" with no rate limits, and waits until it is ready. It does
// not check the RSA chain, unless args give --chain-resolver one of the bed's resolvers.
func (d *Deployment) Serve(t testing.TB, args ...string) *Process {
	t.Helper()
	if _, ok := engine.Installed(); !ok {
		testenv.Missing(t, `embedded ClickHouse is not installed: run "go run ./cmd/rollcall engine install"`)
	}
	args = append([]string{"serve", "--dir", d.Dir, "--rate-limit", "0", "--chain-resolver", "off"}, args...)
	p := Start(t, command(t, Binary(t, "rollcall"), args...))
	p.Await(t, func() error {
		_, err := d.Get(t.Context(), "/readyz")
		return err
	})
	return p
}

// URL returns the HTTPS address of a path.
func (d *Deployment) URL(path string) string { return "https://" + d.Zone + path }

// Get returns the body at a path. Any status but 200 is an error.
func (d *Deployment) Get(ctx context.Context, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, d.URL(path), http.NoBody)
	if err != nil {
		return nil, err
	}
	response, err := d.Client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("GET %s: %s: %s", path, response.Status, body)
	}
	return body, err
}

// GetJSON decodes the body at a path into v.
func (d *Deployment) GetJSON(ctx context.Context, path string, v any) error {
	body, err := d.Get(ctx, path)
	if err != nil {
		return err
	}
	return json.Unmarshal(body, v)
}

func (d *Deployment) dial(ctx context.Context, network, address string) (net.Conn, error) {
	_, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	return new(net.Dialer).DialContext(ctx, network, net.JoinHostPort(d.Address.String(), port))
}

func (d *Deployment) read(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(d.Dir, name))
	check(t, err)
	return data
}
