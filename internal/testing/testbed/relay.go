package testbed

import (
	"context"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
)

// Relay is the way to a real resolver or name server. A test can lead it elsewhere,
// which is far quicker than starting another browser, or put a fault on it.
type Relay struct {
	Address netip.Addr

	route atomic.Pointer[route]
}

// Fault sees each question before it is passed on, and may hold it up. If it
// returns true, the question gets SERVFAIL instead.
type Fault func(dns.Question) (fail bool)

type route struct {
	to    netip.Addr
	fault Fault
}

// NewRelay passes queries on until the test ends.
func (b *Bed) NewRelay(t testing.TB, to netip.Addr) *Relay {
	t.Helper()
	r := &Relay{Address: b.NewAddress(t)}
	r.Lead(to, nil)
	ServeDNS(t, r.Address, dns.HandlerFunc(r.pass))
	return r
}

// Lead sets where later queries go, and their fault, which may be nil.
func (r *Relay) Lead(to netip.Addr, fault Fault) { r.route.Store(&route{to, fault}) }

// Resolver returns the relay as something to put a browser behind.
func (r *Relay) Resolver() *Resolver { return &Resolver{Address: r.Address} }

func (r *Relay) pass(w dns.ResponseWriter, query *dns.Msg) {
	route := r.route.Load()
	if route.fault != nil && len(query.Question) == 1 && route.fault(query.Question[0]) {
		_ = w.WriteMsg(new(dns.Msg).SetRcode(query, dns.RcodeServerFailure))
		return
	}
	transport := dnsclient.UDP
	if w.LocalAddr().Network() == "tcp" {
		transport = dnsclient.TCP
	}
	reply, err := dnsclient.Client{Timeout: queryTimeout}.ExchangeOver(context.Background(), query, transport, netip.AddrPortFrom(route.to, 53).String())
	if err == nil { // or else the client meets the same silence
		reply.Id, reply.Compress = query.Id, true
		_ = w.WriteMsg(reply)
	}
}
