package hostaddr

import (
	"fmt"
	"net/netip"
	"testing"
)

func TestDistinctKeepsOrderAndZones(t *testing.T) {
	var addrs []netip.Addr
	for _, text := range []string{"::ffff:192.0.2.1", "fe80::1%a", "192.0.2.1", "fe80::1%b", "fe80::1%a"} {
		addrs = append(addrs, netip.MustParseAddr(text))
	}
	if got := fmt.Sprint(Distinct(addrs)); got != "[192.0.2.1 fe80::1%a fe80::1%b]" {
		t.Errorf("got %s", got)
	}
}

func TestPublishable(t *testing.T) {
	for text, want := range map[string]bool{
		"192.0.2.1": true, "127.0.0.1": true, "2001:db8::1": true, "::ffff:192.0.2.1": true,
		"": false, "0.0.0.0": false, "::": false, "::ffff:0.0.0.0": false, "224.0.0.1": false, "ff02::1": false, "fe80::1%eth0": false,
	} {
		if addr, _ := netip.ParseAddr(text); Publishable(addr) != want {
			t.Errorf("%q: want %v", text, want)
		}
	}
}
