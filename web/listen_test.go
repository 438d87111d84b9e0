package web

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// client is one connection, which has asked for /healthz and stays open.
type client struct {
	net.Conn
	reader *bufio.Reader
}

func connect(t *testing.T, from, to string, port uint16) client {
	t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(from)}}
	conn, err := dialer.DialContext(t.Context(), "tcp", netip.AddrPortFrom(netip.MustParseAddr(to), port).String())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	_, _ = fmt.Fprint(conn, "GET /healthz HTTP/1.1\r\nHost: "+zone+"\r\n\r\n") // a refusal shows in the answer
	return client{conn, bufio.NewReader(conn)}
}

func (c client) answer(wait time.Duration) error {
	_ = c.SetReadDeadline(time.Now().Add(wait))
	if _, err := c.reader.Peek(1); err != nil {
		return err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

func TestTheWildcardAddressTakesBothFamilies(t *testing.T) {
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		if _, err := os.Stat("/proc/net/if_inet6"); err != nil {
			testenv.Missing(t, "this host has no IPv6")
		}
		fx := prepare(t)
		fx.serve([]netip.AddrPort{
			netip.MustParseAddrPort("[::]:80"), netip.MustParseAddrPort("[::]:81"), netip.MustParseAddrPort("0.0.0.0:81"),
		}, []netip.AddrPort{netip.MustParseAddrPort("[::]:443")})
		for _, port := range []uint16{80, 81, 443} {
			for _, address := range []string{"127.0.0.1", "::1"} {
				must(t, connect(t, address, address, port).answer(time.Minute))
			}
		}
	})
}

func TestConnectionLimitsRefuseAndRecover(t *testing.T) {
	testbed.Run(t, func(t *testing.T, _ *testbed.Bed) {
		fx := prepare(t, func(c *Config) {
			c.RateLimit, c.TrustedProxies = 100, []netip.Prefix{netip.MustParsePrefix("127.0.9.0/24")}
		})
		fx.conns = connLimits{total: 4, perNetwork: 1}
		fx.serve(anyPort, nil)
		from := func(address string) client { return connect(t, address, "127.0.0.1", firstPort(fx.plain)) }

		first := from("127.0.1.1")
		must(t, first.answer(time.Minute))
		if err := from("127.0.1.2").answer(time.Minute); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("a network's connection too many got %v, want it closed", err)
		}
		must(t, first.Close())
		testenv.Eventually(t, func() error { return from("127.0.1.2").answer(time.Minute) })

		// A proxy is held to the total alone.
		must(t, from("127.0.9.1").answer(time.Minute))
		must(t, from("127.0.9.1").answer(time.Minute))
		last := from("127.0.2.1")
		must(t, last.answer(time.Minute))
		// Closing this one would look to a beacon like a name that did not resolve.
		waiting := from("127.0.3.1")
		if err := waiting.answer(300 * time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("a connection to a full server got %v, want it left waiting", err)
		}
		must(t, last.Close())
		must(t, waiting.answer(time.Minute))
	})
}
