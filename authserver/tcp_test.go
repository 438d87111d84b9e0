package authserver

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/authserver/internal/rrl"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func dialTCP(t *testing.T, addr netip.AddrPort) *dns.Conn {
	t.Helper()
	conn, err := dns.DialTimeout("tcp", addr.String(), patience)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

// pipe is a connection in memory, for a test whose time is simulated.
func (f *fixture) pipe(from string) *dns.Conn {
	near, far := net.Pipe()
	c, _ := f.conns.add(far, netip.MustParseAddr(from))
	go f.serveConn(f.t.Context(), c, idleTimeout)
	return &dns.Conn{Conn: near}
}

// timeToAnswer returns how long it takes to have a name answered n times.
func timeToAnswer(t *testing.T, conn *dns.Conn, name string, n int) time.Duration {
	t.Helper()
	start := time.Now()
	for range n {
		must(t, conn.WriteMsg(query(name, dns.TypeA)))
		reply, err := conn.ReadMsg()
		must(t, err)
		if len(reply.Answer) != 2 {
			t.Fatalf("got\n%v", reply)
		}
	}
	return time.Since(start).Round(time.Millisecond)
}

func TestPipelinedQueriesAreAllAnsweredAndIdleConnectionsDrained(t *testing.T) {
	f := newFixture(t)
	must(t, f.Listen([]netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")}))
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	done := make(chan error, 1)
	go func() { done <- f.Serve(ctx) }()
	idle, conn := dialTCP(t, f.Addrs()[0]), dialTCP(t, f.Addrs()[0])
	timeToAnswer(t, idle, origin, 1)

	const queries = 50
	var stream []byte
	for id := range uint16(queries) {
		m := query(origin, dns.TypeSOA)
		m.Id = id
		packet := pack(t, m)
		stream = append(binary.BigEndian.AppendUint16(stream, uint16(len(packet))), packet...)
	}
	for segment := range slices.Chunk(stream, 97) {
		_, err := conn.Conn.Write(segment)
		must(t, err)
	}
	must(t, conn.Conn.(*net.TCPConn).CloseWrite())
	for id := range uint16(queries) {
		if reply, err := conn.ReadMsg(); err != nil || reply.Id != id {
			t.Fatalf("reply %d: %v, %v", id, reply, err)
		}
	}
	stop()
	must(t, <-done)
	if _, err := idle.ReadMsg(); !errors.Is(err, io.EOF) || f.conns.all.Len()+len(f.conns.byNetwork) > 0 {
		t.Errorf("after Serve returned: %v, with %d connections counted", err, f.conns.all.Len())
	}
}

func TestANewConnectionDisplacesItsNetworksQuietest(t *testing.T) {
	f := newFixture(t)
	addr := f.serve("127.0.0.1:0")
	first, second := dialTCP(t, addr), dialTCP(t, addr)
	timeToAnswer(t, second, origin, 1)
	timeToAnswer(t, first, origin, 1)
	for range maxConnsPerNetwork - 2 {
		f.conns.add(nil, addr.Addr())
	}
	timeToAnswer(t, dialTCP(t, addr), origin, 1)
	timeToAnswer(t, first, origin, 1)
	if _, err := second.ReadMsg(); !errors.Is(err, io.EOF) || testutil.ToFloat64(f.metrics.displacedConns) != 1 {
		t.Errorf("the quietest connection read %v", err)
	}
}

func TestNetworksThatHoldEveryConnectionShutNobodyOut(t *testing.T) {
	var table connTable
	var held []*session
	for i := range maxConns {
		c, displaced := table.add(nil, netip.AddrFrom4([4]byte{10, 0, byte(i / maxConnsPerNetwork), 1}))
		if held = append(held, c); displaced != nil {
			t.Fatalf("connection %d displaced another", i)
		}
	}
	table.touch(held[0])
	if _, displaced := table.add(nil, client); displaced != held[1] {
		t.Errorf("displaced %+v", displaced)
	}
	// Its own goroutine does both before it learns of its end.
	table.touch(held[1])
	table.remove(held[1])
	if table.all.Len() != maxConns {
		t.Errorf("%d connections are counted", table.all.Len())
	}
}

func TestAQueryThatDripsInIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, start := newFixture(t).pipe("198.51.100.1").Conn, time.Now()
		for range 100 {
			if _, err := conn.Write([]byte{1}); err != nil {
				break
			}
			time.Sleep(idleTimeout / 4)
		}
		if held := time.Since(start); held < idleTimeout || held > 2*idleTimeout {
			t.Errorf("the connection lasted %v", held)
		}
	})
}

func TestTCPQueriesOverTheRateAreDelayedAndStillAnswered(t *testing.T) {
	const rate = 2 * rrl.StreamFactor
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, func(c *Config) { c.RateLimit, c.Now = 2, time.Now })
		expect := func(what, from, name string, n int, want time.Duration) {
			t.Helper()
			if got := timeToAnswer(t, f.pipe(from), name, n); got != want {
				t.Errorf("%s took %v, not %v", what, got, want)
			}
		}
		expect("a burst", "198.51.100.1", origin, rate, 0)
		expect("a flood from the same /24", "198.51.100.2", origin, 3*rate, 3*time.Second)
		expect("another network", "198.51.101.1", origin, rate, 0)
		name := host(f.visit(), measure.Control)
		expect("a visit from the flood's network", "198.51.100.1", name, rrl.VisitAllowance, 0)
		expect("that visit, past its allowance", "198.51.100.1", name, rate, time.Second)
		if delayed := testutil.ToFloat64(f.metrics.delayed); delayed != 4*rate {
			t.Errorf("%v queries were counted as delayed", delayed)
		}
		if reply := f.ask(query(origin, dns.TypeA)); len(reply.Answer) == 0 {
			t.Errorf("TCP spent UDP's rate:\n%v", reply)
		}

		for range 100 * rate {
			f.limiter.Reserve(client, visit.ID{}, time.Now())
		}
		expect("the last of a crowd", client.String(), origin, 1, rrl.MaxDelay)

		f = newFixture(t)
		expect("a flood with no limit", "198.51.100.1", origin, 20*rate, 0)
	})
}

// Otherwise a client that keeps connecting would have every query answered.
func TestADisplacedQueryIsNotAnswered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, func(c *Config) { c.RateLimit = 1 })
		conn := f.pipe(client.String())
		timeToAnswer(t, conn, origin, rrl.StreamFactor)
		f.drain()
		must(t, conn.WriteMsg(query(origin, dns.TypeA)))
		synctest.Wait()
		for range maxConnsPerNetwork {
			f.conns.add(nil, client)
		}
		if reply, err := conn.ReadMsg(); !errors.Is(err, io.EOF) || len(f.drain()) > 0 {
			t.Errorf("got %v, %v", reply, err)
		}
	})
}
