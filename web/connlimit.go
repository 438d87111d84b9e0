package web

import (
	"net"
	"net/netip"
	"sync"

	"github.com/rollcall-dns/rollcall/internal/event"
)

const (
	// maxConns leaves a full fleet of probes twice as many again for visitors.
	maxConns = 60_000
	// maxConnsPerNetwork is ample for a carrier's NAT, and keeps one network from
	// taking a whole port.
	maxConnsPerNetwork = 8192
)

// connLimit closes the connections that are over its limits. A proxy speaks for
// many networks, so only the total binds it.
type connLimit struct {
	net.Listener
	proxies           proxies
	total, perNetwork int

	mu        sync.Mutex
	open      int
	byNetwork map[netip.Prefix]int
}

func (s *Server) limitConns(l net.Listener) net.Listener {
	if s.cfg.RateLimit == 0 {
		return l
	}
	return &connLimit{
		Listener: l, proxies: s.cfg.TrustedProxies, total: maxConns, perNetwork: maxConnsPerNetwork,
		byNetwork: map[netip.Prefix]int{},
	}
}

func (l *connLimit) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		tcp, ok := conn.(*net.TCPConn)
		if !ok {
			return conn, err
		}
		from := parseHop(conn.RemoteAddr().String())
		if l.acquire(from) {
			return &countedConn{tcp, sync.OnceFunc(func() { l.release(from) })}, nil
		}
		_ = conn.Close()
	}
}

func (l *connLimit) acquire(from netip.Addr) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	network := event.Cut(from)
	if l.open >= l.total || l.byNetwork[network] >= l.perNetwork && !l.proxies.trust(from) {
		return false
	}
	l.open++
	l.byNetwork[network]++
	return true
}

func (l *connLimit) release(from netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	network := event.Cut(from)
	l.open--
	if l.byNetwork[network]--; l.byNetwork[network] == 0 {
		delete(l.byNetwork, network)
	}
}

type countedConn struct {
	*net.TCPConn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.TCPConn.Close()
}
