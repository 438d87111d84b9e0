package resolver_test

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// listenBoth opens one loopback port for both UDP and TCP.
func listenBoth(t *testing.T) (net.PacketConn, net.Listener) {
	t.Helper()
	for range 20 {
		tcp := must(net.Listen("tcp", "127.0.0.1:0"))
		if udp, err := net.ListenPacket("udp", tcp.Addr().String()); err == nil {
			t.Cleanup(func() { _, _ = udp.Close(), tcp.Close() })
			return udp, tcp
		}
		_ = tcp.Close()
	}
	t.Fatal("no port is free for both UDP and TCP")
	return nil, nil
}

func serveOnLoopback(t *testing.T, r *resolver.Resolver, allow []netip.Prefix) string {
	udp, tcp := listenBoth(t)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- r.Serve(ctx, udp, tcp, allow) }()
	t.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return tcp.Addr().String()
}

func askOver(network, addr, query string) *dns.Msg {
	return must(dnsclient.Client{Timeout: 30 * time.Second}.ExchangeOver(context.Background(), newQuery(query), network, addr))
}

func TestRealSockets(t *testing.T) {
	text := "@ SOA ns admin 1 1 1 1 1\n@ NS ns\n* A 198.51.100.1\n"
	for i := range 10 {
		text += fmt.Sprintf("big TXT %d%s\n", i, strings.Repeat("x", 200))
	}
	zone := must(signedzone.New(signedzone.Config{Records: must(signedzone.Parse("lab.", text))}))
	var mu sync.Mutex
	sources, ids := map[string]bool{}, map[uint16]bool{}
	record := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		mu.Lock()
		sources[w.RemoteAddr().String()], ids[query.Id] = true, true
		mu.Unlock()
		zone.ServeDNS(w, query)
	})
	udp, tcp := listenBoth(t)
	go func() { _ = dns.ActivateAndServe(nil, udp, record) }()
	go func() { _ = dns.ActivateAndServe(tcp, nil, zone) }()
	stubs := map[string][]netip.AddrPort{"lab.": {netip.MustParseAddrPort(tcp.Addr().String())}}
	addr := serveOnLoopback(t, must(resolver.New(resolver.Config{Stubs: stubs})), nil)

	if reply := askOver("udp", addr, "big.lab. TXT"); !reply.Truncated {
		t.Errorf("a large reply over UDP is not truncated: %v", reply)
	}
	if reply := askOver("tcp", addr, "big.lab. TXT"); len(reply.Answer) != 10 {
		t.Errorf("want 10 records over TCP, got %v", reply)
	}
	for i := range 20 {
		askOver("udp", addr, fmt.Sprintf("n%d.lab. A", i))
	}
	mu.Lock()
	defer mu.Unlock()
	if len(sources) < 15 || len(ids) < 15 {
		t.Errorf("21 queries used %d ports and %d ids", len(sources), len(ids))
	}
}

func TestClientsThatAreNotAllowedAreRefused(t *testing.T) {
	n := newInternet(t)
	for prefix, want := range map[string]string{"192.0.2.0/24": "REFUSED (Prohibited)", "127.0.0.0/8": "NOERROR ad A"} {
		addr := serveOnLoopback(t, n.validator(resolver.Config{}), []netip.Prefix{netip.MustParsePrefix(prefix)})
		for _, network := range []string{"udp", "tcp"} {
			if got := summary(askOver(network, addr, "www.lab. A +ad")); got != want {
				t.Errorf("allowing %s, over %s: got %q, want %q", prefix, network, got, want)
			}
		}
	}
}

func TestBadConfig(t *testing.T) {
	forward := []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:53")}
	for want, cfg := range map[string]resolver.Config{
		"nobody to ask": {},
		"root hints":    {RootHints: []dns.RR{must(dns.NewRR(". NS root."))}},
		"stub zone":     {Stubs: map[string][]netip.AddrPort{"lab.": nil}},
		"algorithm 3":   {Forward: forward, Algorithms: []uint8{dns.DSA}},
		"digest type 3": {Forward: forward, Digests: []uint8{dns.GOST94}},
	} {
		if _, err := resolver.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}
