package resolver_test

import (
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

func TestCachedAliasesServeOtherQuestions(t *testing.T) {
	for _, c := range []struct{ first, then, want string }{
		{"alias.lab. A", "alias.lab. CNAME", "NOERROR ad CNAME"},
		{"alias.lab. CNAME", "alias.lab. A", "NOERROR ad CNAME A"},
		{"x.tree.lab. A", "y.tree.lab. TXT", "NOERROR ad DNAME CNAME TXT"},
		{"x.tree.lab. A", "tree.lab. DNAME", "NOERROR ad DNAME"},
	} {
		n := newInternet(t)
		r := n.validator(resolver.Config{})
		r.Answer(t.Context(), newQuery(c.first))
		for _, expired := range []bool{false, true} {
			n.sent = nil
			n.expect(r, c.then+" +ad", c.want)
			asked := false
			for _, query := range n.sent {
				asked = asked || query.Question[0] == newQuery(c.then).Question[0]
			}
			if asked != expired {
				t.Errorf("%s after %s: asked upstream: %t, expired: %t", c.then, c.first, asked, expired)
			}
			n.now = n.now.Add(time.Hour)
		}
	}
}

func TestDNAMEThatOverflows(t *testing.T) {
	n := newInternet(t)
	long := strings.Repeat(strings.Repeat("a", 60)+".", 3)
	n.signLab(signedzone.NSEC, "long DNAME "+long+"lab.")
	r := n.validator(resolver.Config{})
	n.expect(r, long+"long.lab. A", "YXDOMAIN DNAME")
	n.expect(r, "x.long.lab. A +ad", "NXDOMAIN ad DNAME CNAME")
	n.expect(r, long+"long.lab. TXT", "YXDOMAIN DNAME")
}

func TestDenialThatCameWithAnAlias(t *testing.T) {
	for _, signed := range []bool{true, false} {
		n := newInternet(t)
		denial := n.signed(n.labKey, must(dns.NewRR("plain.lab. NSEC tree.lab. NS RRSIG NSEC")))
		if !signed {
			denial = denial[:1]
		}
		n.tamper(labAddr, func(q dns.Question, reply *dns.Msg) {
			switch {
			case q.Name == "out.lab.":
				reply.Ns = denial
			case q.Qtype == dns.TypeDS:
				reply.Rcode = dns.RcodeRefused
			case dns.IsSubDomain("plain.lab.", q.Name):
				reply.Ns = []dns.RR{must(dns.NewRR("plain.lab. NS ns.plain.lab."))}
			}
		})
		want := map[bool]string{true: "NOERROR CNAME A", false: "SERVFAIL (No Reachable Authority)"}[signed]
		n.expect(n.validator(resolver.Config{}), "out.lab. A +ad", want)
	}
}
