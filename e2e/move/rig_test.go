package move

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
)

// patience outlasts a resolver's own retries on a busy machine.
const patience = 20 * time.Second

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// balancer gives each query to any of its DNS nodes, so that a resolver cannot keep to one.
type balancer struct {
	nodes atomic.Pointer[[]netip.AddrPort]
	// maxTTL, unless it is 0, shortens the time for which answers are cached.
	maxTTL uint32
}

func (b *balancer) use(nodes ...netip.AddrPort) { b.nodes.Store(&nodes) }

func (b *balancer) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	nodes := *b.nodes.Load()
	reply, err := dnsclient.Client{}.ExchangeOver(context.Background(), query, w.LocalAddr().Network(), nodes[rand.IntN(len(nodes))].String())
	if err != nil {
		return
	}
	for _, rr := range slices.Concat(reply.Answer, reply.Ns, reply.Extra) {
		if h := rr.Header(); b.maxTTL > 0 && h.Rrtype != dns.TypeOPT {
			h.Ttl = min(h.Ttl, b.maxTTL)
		}
	}
	reply.Compress = true
	_ = w.WriteMsg(reply) // a resolver that gets nothing asks again
}

// startValidators returns one of each, with dnsmasq in front of an Unbound of its own.
func startValidators(t *testing.T, bed *testbed.Bed) map[testbed.Software]*testbed.Resolver {
	t.Helper()
	start := func(cfg testbed.ResolverConfig) *testbed.Resolver {
		cfg.Anchors = []dnssec.Key{bed.Current}
		return bed.StartResolver(t, cfg)
	}
	return map[testbed.Software]*testbed.Resolver{
		testbed.Unbound: start(testbed.ResolverConfig{Software: testbed.Unbound, NoTCP: true}),
		testbed.BIND:    start(testbed.ResolverConfig{Software: testbed.BIND}),
		testbed.Knot:    start(testbed.ResolverConfig{Software: testbed.Knot, Extra: "cache.min_ttl(0)"}),
		testbed.Dnsmasq: start(testbed.ResolverConfig{Software: testbed.Dnsmasq, Forward: start(testbed.ResolverConfig{Software: testbed.Unbound}).Address}),
	}
}

// visitThrough looks up a new visit's names. Each must validate, but for the bogus ones, which must fail.
func visitThrough(r *testbed.Resolver, issuer *visit.Issuer, zone string) error {
	id := issuer.IssueIn(visit.InRounds|visit.Sampled, time.Now(), sentinel.Question{Current: 1, Watch: 2}, visit.Beacon)
	for _, c := range []struct {
		name  string
		qtype uint16
		bogus bool
	}{
		{zone, dns.TypeA, false}, {zone, dns.TypeHTTPS, false}, {"control." + zone, dns.TypeA, false},
		{id.Host(measure.Control, zone), dns.TypeHTTPS, false}, {id.Host(measure.Control, zone), dns.TypeA, false},
		{id.HostOf(measure.Lookup{Test: measure.Control, Attempt: 1}, zone), dns.TypeA, false},
		{id.Host(measure.Bogus, zone), dns.TypeHTTPS, false}, {id.Host(measure.Bogus, zone), dns.TypeA, true},
		{id.Host(measure.Forwarder, zone), dns.TypeA, false}, {id.Host(measure.RSAControl, zone), dns.TypeA, false},
	} {
		query := new(dns.Msg).SetQuestion(dns.Fqdn(c.name), c.qtype).SetEdns0(dns.DefaultMsgSize, true)
		reply, err := dnsclient.Client{Timeout: patience}.Exchange(context.Background(), query, r.AddrPort())
		if err != nil {
			return fmt.Errorf("%s %s: %w", c.name, dns.Type(c.qtype), err)
		}
		validated := reply.Rcode == dns.RcodeSuccess && reply.AuthenticatedData && (len(reply.Answer) > 0) == (c.qtype == dns.TypeA)
		if c.bogus && reply.Rcode != dns.RcodeServerFailure || !c.bogus && !validated {
			return fmt.Errorf("%s %s got %s with %d records, and AD %v",
				c.name, dns.Type(c.qtype), dns.RcodeToString[reply.Rcode], len(reply.Answer), reply.AuthenticatedData)
		}
	}
	return nil
}
