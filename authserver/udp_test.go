package authserver

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
)

// The queries wait in the socket before it is read, so that they fill batches.
func TestEachLoopGivesEachClientItsOwnReplies(t *testing.T) {
	for name, loop := range map[string]func(*Server, context.Context, *net.UDPConn){
		"this system's": (*Server).serveUDP, "portable": (*Server).serveSingly,
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			conn, err := openUDP(net.ListenConfig{}, "udp4", netip.MustParseAddrPort("0.0.0.0:0"))
			must(t, err)
			clients, names := make([]*dns.Conn, 40), map[string]bool{}
			asked := make([]string, len(clients))
			for i := range clients {
				to := &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: conn.LocalAddr().(*net.UDPAddr).Port}
				if runtime.GOOS == "linux" {
					to.IP = net.IPv4(127, 0, 0, byte(1+i))
				}
				socket, err := net.DialUDP("udp4", nil, to)
				must(t, err)
				t.Cleanup(func() { _ = socket.Close() })
				must(t, socket.SetDeadline(time.Now().Add(patience)))
				clients[i], asked[i] = &dns.Conn{Conn: socket, UDPSize: maxUDPSize}, host(f.visit(), measure.Control)
				if i%3 == 0 {
					asked[i] = "*." + asked[i] // for the general path
					_, err = socket.Write([]byte("junk"))
					must(t, err)
				}
				must(t, clients[i].WriteMsg(query(asked[i], dns.TypeA)))
			}
			ctx, stop := context.WithCancel(t.Context())
			var wg sync.WaitGroup
			wg.Go(func() { loop(f.Server, ctx, conn) })
			defer func() {
				stop()
				_ = conn.Close()
				wg.Wait()
			}()
			for i, c := range clients {
				reply, err := c.ReadMsg()
				must(t, err)
				if len(reply.Answer) != 2 || reply.Answer[0].Header().Name != asked[i] {
					t.Errorf("asked for %s, and got\n%v", asked[i], reply)
				}
			}
			for _, q := range f.drain() {
				names[q.Name] = true
			}
			if len(names) != len(clients) {
				t.Errorf("%d of %d names were logged", len(names), len(clients))
			}
		})
	}
}
