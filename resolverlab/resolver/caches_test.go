package resolver_test

import (
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// asks checks a reply, and returns whether any query was sent for it.
func (n *internet) asks(r *resolver.Resolver, query, want string) bool {
	n.t.Helper()
	n.sent = nil
	n.expect(r, query, want)
	return len(n.sent) > 0
}

func TestAggressiveCaching(t *testing.T) {
	for name, c := range map[string]struct {
		first, second, want string
		cached              bool
	}{
		"a name in the same span":       {"c.lab. A", "d.lab. AAAA +do", "NXDOMAIN ad", true},
		"a name in another span":        {"c.lab. A", "u.lab. A", "NXDOMAIN", false},
		"the name that ends the span":   {"v.lab. A", "www.lab. A", "NOERROR A", false},
		"another missing type":          {"www.lab. TXT", "www.lab. MX +do", "NOERROR ad", true},
		"a type that is there":          {"www.lab. TXT", "www.lab. A", "NOERROR A", false},
		"an empty non-terminal":         {"c.lab. A", "ent.lab. A +do", "NOERROR ad", true},
		"a wildcard":                    {"a.w.lab. A", "b.w.lab. A +do", "NOERROR ad A RRSIG", true},
		"another type of the wildcard":  {"a.w.lab. A", "b.w.lab. TXT", "NOERROR TXT", false},
		"a type the wildcard lacks":     {"a.w.lab. MX", "b.w.lab. MX +do", "NOERROR ad", true},
		"a name below a delegation":     {"q.lab. A", "www.plain.lab. A", "NOERROR A", false},
		"a name below a DNAME":          {"u.lab. A", "a.tree.lab. A", "NOERROR DNAME CNAME A", false},
		"a client that has set CD":      {"c.lab. A", "d.lab. A +cd", "NXDOMAIN", false},
		"a denial that was not checked": {"c.lab. A +cd", "d.lab. A", "NXDOMAIN", false},
	} {
		t.Run(name, func(t *testing.T) {
			for _, aggressive := range []bool{false, true} {
				n := newInternet(t)
				r := n.validator(resolver.Config{AggressiveNSEC: aggressive})
				r.Answer(t.Context(), newQuery(c.first))
				if asked := n.asks(r, c.second, c.want); asked == (aggressive && c.cached) {
					t.Errorf("aggressive: %v, and a query was sent: %v", aggressive, asked)
				}
			}
		})
	}
}

func TestANewNameShowsOnceItsDenialExpires(t *testing.T) {
	n := newInternet(t)
	r := n.validator(resolver.Config{AggressiveNSEC: true})
	n.expect(r, "c.lab. A", "NXDOMAIN")
	n.signLab(signedzone.NSEC, "d A 198.51.100.9")
	n.now = n.now.Add(299 * time.Second)
	if reply := n.expect(r, "d.lab. A", "NXDOMAIN"); reply.Ns[0].Header().Ttl != 1 {
		t.Errorf("the denial should have 1 s left: %v", reply)
	}
	n.now = n.now.Add(time.Second)
	n.expect(r, "d.lab. A", "NOERROR A")
}

func TestTheSentinelAppliesToASynthesisedAnswer(t *testing.T) {
	n := newInternet(t)
	r := n.validator(resolver.Config{AggressiveNSEC: true})
	n.expect(r, "a.w.lab. A", "NOERROR A")
	if n.asks(r, sentinel.Label{Tag: n.rootKey.Tag()}.String()+".w.lab. A", "SERVFAIL (Other)") {
		t.Error("the answer did not come from the cache")
	}
}

func TestFailuresAreCached(t *testing.T) {
	n := newInternet(t)
	forgetful, r := n.validator(resolver.Config{}), n.validator(resolver.Config{FailureTTL: 5 * time.Second})
	server := n.servers[labAddr]
	delete(n.servers, labAddr)
	for _, each := range []*resolver.Resolver{forgetful, r} {
		n.expect(each, "www.lab. A", "SERVFAIL (No Reachable Authority)")
	}
	n.servers[labAddr], n.now = server, n.now.Add(4*time.Second)
	n.expect(forgetful, "www.lab. A", "NOERROR A")
	if n.asks(r, "www.lab. A", "SERVFAIL (Cached Error)") {
		t.Error("a query was sent for a cached failure")
	}
	n.expect(r, "a.w.lab. A", "NOERROR A")
	n.now = n.now.Add(time.Second)
	n.expect(r, "www.lab. A", "NOERROR A")

	for _, ttl := range []time.Duration{-time.Second, time.Millisecond, 301 * time.Second} {
		if _, err := resolver.New(resolver.Config{RootHints: must(signedzone.Parse(".", "@ NS root.\nroot. A 192.0.2.1\n")), FailureTTL: ttl}); err == nil {
			t.Errorf("accepted a failure TTL of %v", ttl)
		}
	}
}
