package web

import (
	"net"
	"net/netip"
	"sync"

	"golang.org/x/net/netutil"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

const (
	// maxConns leaves a full fleet of probes twice as many again for visitors.
	maxConns = 60_000
	// maxConnsPerNetwork is ample for a carrier's NAT, and keeps one network from
	// taking a whole port.
	maxConnsPerNetwork = 8192
)

// connLimits bounds the connections of one listener.
type connLimits struct{ total, perNetwork int }

// limitConns leaves the connections over the total waiting in the kernel. Closing
// them would look to every visitor's beacon like names that did not resolve.
func (s *Server) limitConns(l net.Listener) net.Listener {
	if s.cfg.RateLimit == 0 {
		return l
	}
	return netutil.LimitListener(&networkLimit{
		Listener: l, proxies: s.cfg.TrustedProxies, most: s.conns.perNetwork, open: map[netip.Prefix]int{},
	}, s.conns.total)
}

// networkLimit closes the connections of a network that has too many. A proxy
// speaks for many networks, so it is not bound.
type networkLimit struct {
	net.Listener
	proxies proxies
	most    int

	mu   sync.Mutex
	open map[netip.Prefix]int
}

func (l *networkLimit) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		from := parseHop(conn.RemoteAddr().String())
		if l.proxies.trust(from) {
			return conn, nil
		}
		if network := event.Cut(from); l.acquire(network) {
			return &countedConn{conn, sync.OnceFunc(func() { l.release(network) })}, nil
		}
		_ = conn.Close()
	}
}

func (l *networkLimit) acquire(network netip.Prefix) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open[network] >= l.most {
		return false
	}
	l.open[network]++
	return true
}

func (l *networkLimit) release(network netip.Prefix) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open[network]--; l.open[network] == 0 {
		delete(l.open, network)
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}
