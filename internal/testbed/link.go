package testbed

import (
	"bytes"
	"net"
	"net/netip"
	"sync"
	"testing"
)

// Link is one host's way to some TCP servers, which a test can cut.
type Link struct {
	// Addresses lead to the servers, in their order.
	Addresses []netip.AddrPort

	mu     sync.Mutex
	cut    bool
	marker []byte
	conns  []net.Conn
}

// NewLink relays to the servers until the test ends.
func NewLink(t testing.TB, servers ...netip.AddrPort) *Link {
	t.Helper()
	l := &Link{}
	for _, to := range servers {
		listener := listen(t, netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0)
		l.Addresses = append(l.Addresses, listener.Addr().(*net.TCPAddr).AddrPort())
		go l.relay(listener, to)
	}
	return l
}

// CutAt cuts the link when the marker next passes, either way. The marker is lost.
func (l *Link) CutAt(marker string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.marker = []byte(marker)
}

// IsCut reports whether the marker has come.
func (l *Link) IsCut() bool { return !l.passes(nil) }

// Mend lets new connections through.
func (l *Link) Mend() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut, l.marker = false, nil
}

func (l *Link) relay(listener net.Listener, to netip.AddrPort) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", to.String())
		if err != nil {
			_ = client.Close()
			continue
		}
		l.mu.Lock()
		l.conns = append(l.conns, client)
		l.mu.Unlock()
		go l.pump(client, server)
		go l.pump(server, client)
	}
}

func (l *Link) pump(to, from net.Conn) {
	defer func() { _, _ = to.Close(), from.Close() }()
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
		for _, conn := range l.conns {
			_ = conn.Close()
		}
		l.cut, l.conns = true, nil
	}
	return !l.cut
}
