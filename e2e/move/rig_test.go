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

// validators are resolvers by their software.
type validators map[testbed.Software]*testbed.Resolver

// startValidators gives Unbound no TCP, which none of the lookups may need.
func startValidators(t *testing.T, bed *testbed.Bed) validators {
	t.Helper()
	anchors := []dnssec.Key{bed.Current}
	return validators{
		testbed.Unbound: bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.Unbound, Anchors: anchors, NoTCP: true}),
		testbed.BIND:    bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.BIND, Anchors: anchors}),
		testbed.Knot:    bed.StartResolver(t, testbed.ResolverConfig{Software: testbed.Knot, Anchors: anchors, Extra: "cache.min_ttl(0)"}),
	}
}

// lookup must validate, or fail if it is bogus.
type lookup struct {
	name  string
	qtype uint16
	bogus bool
}

// newVisit returns the lookups of a new visit, of which the forwarder's is the last.
func newVisit(issuer *visit.Issuer, zone string) []lookup {
	id := issuer.IssueIn(visit.InRounds|visit.Sampled, time.Now(), sentinel.Question{Current: 1, Watch: 2}, visit.Beacon)
	return []lookup{
		{zone, dns.TypeA, false}, {zone, dns.TypeHTTPS, false}, {"control." + zone, dns.TypeA, false},
		{id.Host(measure.Control, zone), dns.TypeHTTPS, false}, {id.Host(measure.Control, zone), dns.TypeA, false},
		{id.HostOf(measure.Lookup{Test: measure.Control, Attempt: 1}, zone), dns.TypeA, false},
		{id.Host(measure.Bogus, zone), dns.TypeHTTPS, false}, {id.Host(measure.Bogus, zone), dns.TypeA, true},
		{id.Host(measure.RSAControl, zone), dns.TypeA, false}, {id.Host(measure.Forwarder, zone), dns.TypeA, false},
	}
}

// lookUp returns the first wrong answer.
func lookUp(r *testbed.Resolver, lookups []lookup) error {
	for _, l := range lookups {
		query := new(dns.Msg).SetQuestion(dns.Fqdn(l.name), l.qtype).SetEdns0(dns.DefaultMsgSize, true)
		reply, err := dnsclient.Client{Timeout: patience}.Exchange(context.Background(), query, r.AddrPort())
		if err != nil {
			return fmt.Errorf("%s %s: %w", l.name, dns.Type(l.qtype), err)
		}
		validated := reply.Rcode == dns.RcodeSuccess && reply.AuthenticatedData && (len(reply.Answer) > 0) == (l.qtype == dns.TypeA)
		if l.bogus && reply.Rcode != dns.RcodeServerFailure || !l.bogus && !validated {
			return fmt.Errorf("%s %s got %s with %d records, and AD %v",
				l.name, dns.Type(l.qtype), dns.RcodeToString[reply.Rcode], len(reply.Answer), reply.AuthenticatedData)
		}
	}
	return nil
}
