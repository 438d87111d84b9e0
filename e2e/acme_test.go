package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/core"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// pebble is Let's Encrypt's test CA, which validates through a real resolver.
type pebble struct {
	roots    *x509.CertPool
	rootFile string
	// stalled holds every request while it is locked.
	stalled          sync.RWMutex
	requests, orders atomic.Int32
	// brief gives the first certificate a life of seconds, and holds later orders
	// until it is closed. It is set before any request.
	brief  atomic.Pointer[chan struct{}]
	issued atomic.Int32
}

// briefSeconds is the life of a certificate that a test waits to see renewed.
const briefSeconds = 12

// chooseLife sets the profile of an order that is about to be finalized.
func (p *pebble) chooseLife(order *core.Order) {
	order.Lock()
	defer order.Unlock()
	order.Profile = "usual"
	if p.issued.Add(1) == 1 && p.brief.Load() != nil {
		order.Profile = "brief"
	}
}

// startPebble also points every program that the test starts at it.
func startPebble(t *testing.T, resolver *testbed.Resolver) *pebble {
	t.Helper()
	t.Setenv("PEBBLE_VA_NOSLEEP", "1")
	t.Setenv("PEBBLE_WFE_NONCEREJECT", "0")
	t.Setenv("PEBBLE_AUTHZREUSE", "0")
	quiet, store := log.New(io.Discard, "", 0), db.NewMemoryStore()
	authority := ca.New(quiet, store, "", "ecdsa", 0, 1, map[string]ca.Profile{"usual": {}, "brief": {ValidityPeriod: briefSeconds}})
	validator := va.New(quiet, 80, 443, false, netip.AddrPortFrom(resolver.Address, 53).String(), store)
	front := wfe.New(quiet, store, validator, authority, []string{"pebble.lab"}, false, false, 1, 1)
	root, handler := authority.GetRootCert(0), front.Handler()
	p := &pebble{roots: x509.NewCertPool(), rootFile: testbed.WriteFile(t, "issuer.pem", string(root.PEM()))}
	p.roots.AddCert(root.Cert)
	directory := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.requests.Add(1)
		p.stalled.RLock()
		defer p.stalled.RUnlock()
		if r.URL.Path == "/order-plz" {
			if hold := p.brief.Load(); p.orders.Add(1) > 1 && hold != nil {
				<-*hold
			}
		}
		if id, ok := strings.CutPrefix(r.URL.Path, "/finalize-order/"); ok {
			p.chooseLife(store.GetOrderByID(id))
		}
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(directory.Close)
	t.Setenv("ROLLCALL_WEB_ACME_DIRECTORY", directory.URL+wfe.DirectoryPath)
	t.Setenv("ROLLCALL_WEB_ACME_ROOT_FILE", testbed.WriteFile(t, "directory.pem",
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: directory.Certificate().Raw}))))
	return p
}

// certificateAt returns the certificate shown for a name, if Pebble issued it.
func (p *pebble) certificateAt(t *testing.T, address netip.Addr, name string) (*x509.Certificate, error) {
	t.Helper()
	return shownCertificate(t, address, &tls.Config{ServerName: name, RootCAs: p.roots})
}

func shownCertificate(t *testing.T, address netip.Addr, config *tls.Config) (*x509.Certificate, error) {
	t.Helper()
	dialer := tls.Dialer{Config: config}
	conn, err := dialer.DialContext(t.Context(), "tcp", netip.AddrPortFrom(address, 443).String())
	if err != nil {
		return nil, err
	}
	return conn.(*tls.Conn).ConnectionState().PeerCertificates[0], conn.Close()
}

func (p *pebble) awaitCertificate(t *testing.T, node *testbed.Process, address netip.Addr) (leaf *x509.Certificate) {
	t.Helper()
	node.Await(t, func() (err error) {
		leaf, err = p.certificateAt(t, address, zone)
		return err
	})
	return leaf
}

// acmeNodes starts a NATS server, and returns a way to start nodes that share
// nothing else.
func acmeNodes(t *testing.T, d *testbed.Deployment) func(address netip.Addr, roles string) *testbed.Process {
	t.Helper()
	nats, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true})
	check(t, err)
	nats.Start()
	t.Cleanup(nats.Shutdown)
	testenv.Eventually(t, func() error {
		if nats.Addr() == nil {
			return errors.New("NATS is not listening")
		}
		return nil
	})
	return func(address netip.Addr, roles string) *testbed.Process {
		dir := filepath.Join(t.TempDir(), "copy")
		check(t, os.CopyFS(dir, os.DirFS(d.Dir)))
		cmd := exec.Command(testbed.Binary(t, "rollcall"), "serve", "--dir", dir, "--roles", roles, "--listen", address.String())
		cmd.Env = append(os.Environ(), "ROLLCALL_WEB_TLS=acme", "ROLLCALL_NATS_URL="+nats.ClientURL(), "ROLLCALL_NATS_STREAM_MIB=64")
		return testbed.Start(t, cmd)
	}
}

func TestWebNodesShareOneCertificate(t *testing.T) {
	testenv.Slow(t, "it runs a CA and several nodes")
	testbed.Binary(t, "rollcall")
	testbed.Run(t, shareOneCertificate)
}

func shareOneCertificate(t *testing.T, bed *testbed.Bed) {
	t.Helper()
	d := bed.Init(t, zone)
	authority, serve := startPebble(t, world{Bed: bed}.resolver(t, testbed.Unbound, bothKeys)), acmeNodes(t, d)

	// The hidden node takes the lock and orders, but the zone's name leads to the other.
	authority.stalled.Lock()
	release := sync.OnceFunc(authority.stalled.Unlock)
	defer release()
	hiddenAddress := bed.NewAddress(t)
	hidden := serve(hiddenAddress, "web")
	hidden.Await(t, func() error {
		if authority.requests.Load() == 0 {
			return errors.New("the CA has not been asked")
		}
		return nil
	})
	public := serve(d.Address, "dns,web")
	public.Await(t, func() error {
		got := examine(t, bed, d.Dir, "--timeout", "3s")
		return got.differs(map[string]string{"control": "ok", "witness-http": "ok", "witness-https": "ok", "certificate": "failed"})
	})
	release()

	first, second := authority.awaitCertificate(t, hidden, hiddenAddress), authority.awaitCertificate(t, public, d.Address)
	if !first.Equal(second) || len(first.DNSNames) != 1 {
		t.Errorf("the nodes show certificates %v and %v, for %v", first.SerialNumber, second.SerialNumber, first.DNSNames)
	}
	if _, err := authority.certificateAt(t, d.Address, "control."+zone); err == nil {
		t.Error("a name under the zone got a certificate")
	}
	if !strings.Contains(public.Output(), "served key authentication") {
		t.Error("the public node did not answer the other's challenge")
	}
	check(t, hidden.Stop())
	if again := authority.awaitCertificate(t, serve(hiddenAddress, "web"), hiddenAddress); !again.Equal(first) {
		t.Error("a node with a new disk got another certificate")
	}
	if orders := authority.orders.Load(); orders != 1 {
		t.Errorf("the CA got %d orders, want 1", orders)
	}
}

func TestWebNodesServeARenewedCertificate(t *testing.T) {
	testenv.Slow(t, "it waits for a certificate to be renewed")
	testbed.Binary(t, "rollcall")
	testbed.Run(t, renewCertificate)
}

func renewCertificate(t *testing.T, bed *testbed.Bed) {
	t.Helper()
	d := bed.Init(t, zone)
	authority, serve := startPebble(t, world{Bed: bed}.resolver(t, testbed.Unbound, bothKeys)), acmeNodes(t, d)
	hold := make(chan struct{})
	release := sync.OnceFunc(func() { close(hold) })
	defer release()
	authority.brief.Store(&hold)

	nodes := map[netip.Addr]*testbed.Process{}
	var first, renewed []*x509.Certificate
	for i, address := range []netip.Addr{d.Address, bed.NewAddress(t)} {
		nodes[address] = serve(address, []string{"dns,web", "web"}[i])
		nodes[address].Await(t, func() error {
			// On a busy machine it may have expired by now.
			leaf, err := shownCertificate(t, address, &tls.Config{ServerName: zone, InsecureSkipVerify: true})
			if err == nil {
				first = append(first, leaf)
			}
			return err
		})
	}
	if !first[0].Equal(first[1]) {
		t.Fatalf("the nodes start with certificates %v and %v", first[0].SerialNumber, first[1].SerialNumber)
	}
	release()

	for address, node := range nodes {
		node.Await(t, func() error {
			leaf, err := authority.certificateAt(t, address, zone)
			if err != nil || leaf.Equal(first[0]) {
				return errors.Join(fmt.Errorf("%s shows no new certificate", address), err)
			}
			renewed = append(renewed, leaf)
			return nil
		})
	}
	if issued := authority.issued.Load(); issued != 2 || !renewed[0].Equal(renewed[1]) {
		t.Errorf("the CA issued %d, want 2; the nodes show %v and %v", issued, renewed[0].SerialNumber, renewed[1].SerialNumber)
	}
}
