package testbed

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"net/netip"
	"sync"
	"testing"
)

// Link is one host's way to a [Centre], which a test can cut. It speaks TLS to
// both sides, so that it can read what passes.
type Link struct {
	// Addresses lead to the servers, in their order.
	Addresses []netip.AddrPort

	tls    *tls.Config
	mu     sync.Mutex
	cut    bool
	marker []byte
	conns  []net.Conn
}

// NewLink relays to the servers until the test ends.
func (c *Centre) NewLink(t testing.TB) *Link {
	t.Helper()
	certificate, err := tls.LoadX509KeyPair(c.Access.CertFile, c.Access.KeyFile)
	check(t, err)
	trusted := x509.NewCertPool()
	trusted.AddCert(certificate.Leaf)
	l := &Link{tls: &tls.Config{
		Certificates: []tls.Certificate{certificate}, RootCAs: trusted, ServerName: "127.0.0.1",
		ClientCAs: trusted, ClientAuth: tls.RequireAndVerifyClientCert, MinVersion: tls.VersionTLS13,
	}}
	for _, to := range c.Servers {
		listener := listen(t, netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0)
		l.Addresses = append(l.Addresses, listener.Addr().(*net.TCPAddr).AddrPort())
		go l.accept(listener, to.Address)
	}
	return l
}

// Cut ends the link's connections, and refuses new ones.
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sever()
}

// CutAt cuts the link when the marker next passes, either way. The marker is lost.
func (l *Link) CutAt(marker string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.marker = []byte(marker)
}

// IsCut reports whether the link is cut.
func (l *Link) IsCut() bool { return !l.passes(nil) }

// Restore lets new connections through.
func (l *Link) Restore() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut, l.marker = false, nil
}

func (l *Link) accept(listener net.Listener, to netip.AddrPort) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		go l.relay(client, to)
	}
}

func (l *Link) relay(client net.Conn, to netip.AddrPort) {
	defer func() { _ = client.Close() }()
	if !l.admit(client) {
		return
	}
	server, err := net.Dial("tcp", to.String())
	if err != nil {
		return
	}
	defer func() { _ = server.Close() }()
	// A NATS server sends one line in the clear, and then waits for a handshake.
	info, err := bufio.NewReader(server).ReadBytes('\n')
	if err == nil {
		_, err = client.Write(info)
	}
	if err != nil {
		return
	}
	near, far, ended := tls.Server(client, l.tls), tls.Client(server, l.tls), make(chan struct{}, 2)
	go l.pump(near, far, ended)
	go l.pump(far, near, ended)
	<-ended
}

func (l *Link) admit(client net.Conn) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.cut {
		l.conns = append(l.conns, client)
	}
	return !l.cut
}

func (l *Link) pump(to io.Writer, from io.Reader, ended chan<- struct{}) {
	defer func() { ended <- struct{}{} }()
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		if err != nil || !l.passes(buffer[:n]) {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

func (l *Link) passes(data []byte) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.marker) > 0 && bytes.Contains(data, l.marker) {
		l.sever()
	}
	return !l.cut
}

func (l *Link) sever() {
	for _, conn := range l.conns {
		_ = conn.Close()
	}
	l.cut, l.conns = true, nil
}
