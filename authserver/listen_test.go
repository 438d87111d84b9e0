package authserver

import (
	"net"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const patience = 30 * time.Second

// The client's socket is connected, so it takes a reply only from the address it asked.
func TestRepliesComeFromTheAddressAsked(t *testing.T) {
	for _, c := range []struct{ listen, ask string }{
		{"127.0.0.1:0", "127.0.0.1"}, {"[::1]:0", "::1"},
		{"0.0.0.0:0", "127.0.0.9"}, {"[::]:0", "127.0.0.9"}, {"[::]:0", "::1"},
	} {
		t.Run(c.listen+" "+c.ask, func(t *testing.T) {
			if c.ask == "127.0.0.9" && runtime.GOOS != "linux" {
				t.Skip("only Linux has all of 127/8")
			}
			if c.ask == "::1" {
				l, err := net.Listen("tcp6", "[::1]:0")
				if err != nil {
					testenv.Missing(t, "no IPv6 on loopback: %v", err)
				}
				must(t, l.Close())
			}
			f := newFixture(t)
			addr := netip.AddrPortFrom(netip.MustParseAddr(c.ask), f.serve(c.listen).Port())
			for _, network := range []string{"udp", "tcp"} {
				reply, err := dnsclient.Client{Timeout: patience}.ExchangeOver(t.Context(), query(origin, dns.TypeSOA), network, addr.String())
				must(t, err)
				if q := f.last(); len(reply.Answer) != 2 || !strings.EqualFold(q.Transport.String(), network) || q.Source.Is4() != addr.Addr().Is4() {
					t.Errorf("%s: logged %+v and answered\n%v", network, q, reply)
				}
			}
		})
	}
}

func TestAPortInUseLeavesNothingBound(t *testing.T) {
	taken, f := newFixture(t).serve("127.0.0.1:0"), newFixture(t)
	err := f.Listen([]netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0"), taken})
	if err == nil || !strings.Contains(err.Error(), taken.String()) || !strings.Contains(err.Error(), "stop the program") || len(f.Addrs()) > 0 {
		t.Errorf("got %v, with %v bound", err, f.Addrs())
	}
}
