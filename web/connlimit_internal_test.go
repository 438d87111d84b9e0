package web

import (
	"net/netip"
	"testing"
)

func TestConnectionsAreLimitedByNetworkAndInAll(t *testing.T) {
	l := &connLimit{total: 4, perNetwork: 1, proxies: proxies{netip.MustParsePrefix("203.0.113.0/24")}, byNetwork: map[netip.Prefix]int{}}
	for _, c := range []struct {
		from string
		want bool
	}{{"192.0.2.1", true}, {"192.0.2.2", false}, {"203.0.113.1", true}, {"203.0.113.1", true}, {"2001:db8::1", true}, {"198.51.100.1", false}} {
		if got := l.acquire(netip.MustParseAddr(c.from)); got != c.want {
			t.Errorf("%s: got %v", c.from, got)
		}
	}
	l.release(netip.MustParseAddr("192.0.2.1"))
	if !l.acquire(netip.MustParseAddr("192.0.2.2")) {
		t.Error("a closed connection still counts")
	}
}
