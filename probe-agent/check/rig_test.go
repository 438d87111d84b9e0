package check

import (
	"context"
	"crypto/rand"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

const testZone = "rollcall.lab"

// signedAt gives every zone the same validity period.
var signedAt = time.Now()

// rig makes the faults that no real resolver can be set to have.
type rig struct {
	current, next dnssec.Key
	root, zone    *signedzone.Zone
}

// fault changes a correct reply. Returning nil loses it.
type fault func(query, reply *dns.Msg) *dns.Msg

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey(zone string, others ...dnssec.Key) dnssec.Key {
	return must(dnssec.Generate(rand.Reader, zone, dns.ECDSAP256SHA256, dnssec.KSK, others...))
}

func signed(origin, text string, cfg signedzone.Config) *signedzone.Zone {
	cfg.Records = must(signedzone.Parse(origin, "@ SOA ns.lab. hostmaster.lab. 1 1 1 1 1\n@ NS ns.lab.\n"+text))
	cfg.Inception, cfg.Expiration = signedAt.Add(-time.Hour), signedAt.Add(time.Hour)
	return must(signedzone.New(cfg))
}

func newRig() *rig {
	r := &rig{current: newKey(".")}
	r.next = newKey(".", r.current)
	r.root = signed(".", "", signedzone.Config{KeySigners: []dnssec.Key{r.current}, Publish: []dnssec.Key{r.current, r.next}})
	r.zone = signed(testZone+".", "*.v A 192.0.2.1\n*.x A 192.0.2.1", signedzone.Config{
		KeySigners: []dnssec.Key{newKey(testZone + ".")},
		Break:      func(name string, _ uint16) bool { return strings.HasPrefix(name, "*.x.") },
	})
	return r
}

func (r *rig) authoritative(query *dns.Msg) *dns.Msg {
	if dns.IsSubDomain(testZone+".", query.Question[0].Name) {
		return r.zone.Answer(query)
	}
	return r.root.Answer(query)
}

func leftmost(query *dns.Msg) string {
	label, _, _ := strings.Cut(query.Question[0].Name, ".")
	return label
}

func failure(query *dns.Msg, rcode int) *dns.Msg { return new(dns.Msg).SetRcode(query, rcode) }

// run tests one resolver for each fault. Apart from it, each trusts both keys.
func (r *rig) run(t *testing.T, cfg Config, faults ...fault) Report {
	t.Helper()
	for i := range faults {
		cfg.Resolvers = append(cfg.Resolvers, At(netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, byte(i)}), 53)))
	}
	cfg.Transport = func(_ context.Context, to Target, query *dns.Msg) (*dns.Msg, error) {
		reply := r.authoritative(query)
		reply.RecursionAvailable, reply.AuthenticatedData = true, !query.CheckingDisabled
		label, isSentinel := sentinel.ParseLabel(leftmost(query))
		if !query.CheckingDisabled && (isSentinel && label.Fails(true) || leftmost(query) == "bogus") {
			reply = failure(query, dns.RcodeServerFailure)
		}
		if reply = faults[to.Addr().As4()[3]](query, reply); reply == nil {
			return nil, context.DeadlineExceeded
		}
		return reply, nil
	}
	report, err := Run(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func sound(_, reply *dns.Msg) *dns.Msg { return reply }

// on applies a fault to the names that start with a prefix, for so many times.
func on(prefix string, times int, f fault) fault {
	left := times
	return func(query, reply *dns.Msg) *dns.Msg {
		if !strings.HasPrefix(query.Question[0].Name, prefix) || left == 0 {
			return reply
		}
		left--
		return f(query, reply)
	}
}

const always = -1

func rcode(code int) fault {
	return func(query, _ *dns.Msg) *dns.Msg { return failure(query, code) }
}

func lost(_, _ *dns.Msg) *dns.Msg { return nil }

func address(ip string) fault {
	return func(query, _ *dns.Msg) *dns.Msg {
		reply := failure(query, dns.RcodeSuccess)
		reply.Answer = []dns.RR{must(dns.NewRR(query.Question[0].Name + " A " + ip))}
		return reply
	}
}

func withoutCD(f fault) fault {
	return func(query, reply *dns.Msg) *dns.Msg {
		if query.CheckingDisabled {
			return reply
		}
		return f(query, reply)
	}
}
