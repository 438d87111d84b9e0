package resolver_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

func TestEveryAlgorithm(t *testing.T) {
	for _, algorithm := range dnssec.Algorithms {
		t.Run(dns.AlgorithmToString[algorithm], func(t *testing.T) {
			n := newInternet(t)
			n.labKey = newKey("lab.", algorithm)
			n.signRoot(n.rootKey)
			n.signLab(signedzone.NSEC, "")
			r := n.validator(resolver.Config{})
			n.expect(r, "www.lab. A +do", "NOERROR ad A RRSIG")
			n.expect(r, "bogus.lab. A +do", "SERVFAIL (DNSSEC Bogus)")
			if algorithm != dns.ED25519 {
				r = n.validator(resolver.Config{Algorithms: []uint8{dns.ED25519}})
				n.expect(r, "bogus.lab. A +ad", "NOERROR A (Unsupported DNSKEY Algorithm)")
			}
		})
	}
}

func TestAnswers(t *testing.T) {
	for _, denial := range []signedzone.Denial{signedzone.NSEC, signedzone.NSEC3} {
		n := newInternet(t)
		n.signLab(denial, "")
		for _, cfg := range []resolver.Config{{}, {NoMinimisation: true, CacheSize: 1}} {
			r := n.validator(cfg)
			var wg sync.WaitGroup
			for query, want := range map[string]string{
				"WWW.lab. A":           "NOERROR A",
				"www.lab. A +ad":       "NOERROR ad A",
				"www.lab. MX +do":      "NOERROR ad",
				"ent.lab. A +do":       "NOERROR ad",
				"no.such.lab. A +do":   "NXDOMAIN ad",
				"x.y.w.lab. A +do":     "NOERROR ad A RRSIG",
				"x.w.lab. MX +do":      "NOERROR ad",
				"alias.lab. A +ad":     "NOERROR ad CNAME A",
				"x.tree.lab. A +ad":    "NOERROR ad DNAME CNAME A",
				"out.lab. A +ad":       "NOERROR CNAME A",
				"lab. DS +ad":          "NOERROR ad DS",
				"lab. DNSKEY +ad":      "NOERROR ad DNSKEY",
				"plain.lab. DS +ad":    "NOERROR ad",
				"bogus.lab. A":         "SERVFAIL (DNSSEC Bogus)",
				"bogus.lab. A +cd +do": "NOERROR A RRSIG",
				"lab. AXFR":            "NOTIMP (Not Supported)",
			} {
				wg.Go(func() { n.expect(r, query, want) })
			}
			wg.Wait()
		}
	}
}

func TestOptOutIsInsecure(t *testing.T) {
	n := newInternet(t)
	n.signLab(signedzone.NSEC3OptOut, "")
	r := n.validator(resolver.Config{})
	n.expect(r, "www.lab. A +ad", "NOERROR ad A")
	n.expect(r, "x.w.lab. A +ad", "NOERROR A")
	n.expect(r, "www.plain.lab. A +ad", "NOERROR A")
}

// deny makes lab. answer every query for gone.lab. with the records, signed.
func (n *internet) deny(rcode int, records ...string) {
	var authority []dns.RR
	for _, text := range records {
		rr := must(dns.NewRR(text))
		authority = append(authority, rr, must(n.labKey.Sign([]dns.RR{rr}, n.now, n.now.Add(time.Hour))))
	}
	n.tamper(labAddr, func(q dns.Question, reply *dns.Msg) {
		if dns.IsSubDomain("gone.lab.", q.Name) {
			reply.Rcode, reply.Ns = rcode, authority
		}
	})
}

func TestCompactDenial(t *testing.T) {
	n := newInternet(t)
	n.deny(dns.RcodeSuccess, `gone.lab. NSEC \000.gone.lab. RRSIG NSEC NXNAME`)
	r := n.validator(resolver.Config{})
	n.expect(r, "gone.lab. A +do", "NOERROR ad")
	n.expect(r, "gone.lab. A +ad", "NXDOMAIN ad")
}

func TestLyingServer(t *testing.T) {
	strip := func(rrtype uint16) func(dns.Question, *dns.Msg) {
		return func(q dns.Question, reply *dns.Msg) {
			if q.Qtype != dns.TypeDNSKEY {
				is := func(rr dns.RR) bool { return rr.Header().Rrtype == rrtype }
				reply.Answer, reply.Ns = slices.DeleteFunc(reply.Answer, is), slices.DeleteFunc(reply.Ns, is)
			}
		}
	}
	for _, c := range []struct {
		server     string
		strip      uint16
		name, want string
	}{
		{labAddr, dns.TypeRRSIG, "www.lab.", "RRSIGs Missing"},
		{labAddr, dns.TypeNSEC, "x.w.lab.", "NSEC Missing"},
		{labAddr, dns.TypeNSEC, "nothing.lab.", "NSEC Missing"},
		{labAddr, dns.TypeNSEC, "www.plain.lab.", "NSEC Missing"},
		{rootAddr, dns.TypeDS, "www.lab.", "NSEC Missing"},
	} {
		n := newInternet(t)
		n.tamper(c.server, strip(c.strip))
		n.tamper(c.server, func(_ dns.Question, reply *dns.Msg) { reply.Authoritative = true })
		n.expect(n.validator(resolver.Config{}), c.name+" A", "SERVFAIL ("+c.want+")")
	}
}

func TestForeignRecordsAreIgnored(t *testing.T) {
	n := newInternet(t)
	n.tamper(plainAddr, func(q dns.Question, reply *dns.Msg) {
		reply.Answer = must(signedzone.Parse(".", q.Name+" CNAME www.lab.\nwww.lab. A 203.0.113.66\n"))
	})
	reply := n.expect(n.plain(resolver.Config{}), "x.plain.lab. A", "NOERROR CNAME A")
	if got := reply.Answer[1].(*dns.A).A.String(); got != "198.51.100.1" {
		t.Errorf("www.lab. has the address %s", got)
	}
}

func TestOneLiarDoesNotCondemnAZone(t *testing.T) {
	n := newInternet(t)
	lies := 1
	n.tamper(rootAddr, func(_ dns.Question, reply *dns.Msg) {
		reply.Extra = append(reply.Extra, must(dns.NewRR("ns.lab. A 192.0.2.22")))
	})
	n.tamper(labAddr, func(q dns.Question, reply *dns.Msg) {
		if q.Name == "www.lab." && lies > 0 {
			lies--
			reply.Answer[0].(*dns.A).A = []byte{203, 0, 113, 66}
		}
	})
	n.servers["192.0.2.22"] = n.servers[labAddr]
	n.expect(n.validator(resolver.Config{}), "www.lab. A +ad", "NOERROR ad A")
}

func TestWrongClock(t *testing.T) {
	n := newInternet(t)
	r := n.validator(resolver.Config{})
	n.expect(r, "www.lab. A +ad", "NOERROR ad A")
	n.now = n.now.AddDate(0, 0, -2)
	n.expect(r, "www.lab. A", "SERVFAIL (Signature Not Yet Valid)")
	n.now = n.now.AddDate(1, 0, 0)
	n.expect(r, "www.lab. A", "SERVFAIL (Signature Expired)")
}

func TestCacheLifetimes(t *testing.T) {
	for _, c := range []struct {
		query string
		ttl   int64
	}{{"www.lab. A", 3600}, {"nothing.lab. A", 300}, {"bogus.lab. A", 30}} {
		n := newInternet(t)
		r := n.validator(resolver.Config{})
		asks := func(seconds int64) bool {
			n.now, n.sent = n.now.Add(time.Duration(seconds)*time.Second), nil
			r.Answer(t.Context(), newQuery(c.query))
			return len(n.sent) > 0
		}
		if got := fmt.Sprint(asks(0), asks(c.ttl-1), asks(1)); got != "true false true" {
			t.Errorf("%s: asked upstream at first, just before %d s and then: %s", c.query, c.ttl, got)
		}
	}
}

func TestNegativeTrustAnchors(t *testing.T) {
	n := newInternet(t)
	r := n.validator(resolver.Config{Insecure: []string{"Bogus.lab"}})
	n.expect(r, "bogus.lab. A +ad", "NOERROR A")
	n.expect(r, "www.lab. A +ad", "NOERROR ad A")

	both := n.anchors(nil, n.rootKey.DS(), n.labKey.DS())
	r = n.plain(resolver.Config{Anchors: both, Insecure: []string{"."}})
	n.expect(r, ". SOA +ad", "NOERROR SOA")
	n.expect(r, "bogus.lab. A", "SERVFAIL (DNSSEC Bogus)")
	r = n.plain(resolver.Config{Anchors: both, Insecure: []string{"lab."}})
	n.expect(r, "bogus.lab. A +ad", "NOERROR A")
	n.expect(r, "lab. DS +ad", "NOERROR ad DS")

	for _, name := range []string{"", "a..b"} {
		_, err := resolver.New(resolver.Config{Forward: []netip.AddrPort{{}}, Insecure: []string{name}})
		if err == nil || !strings.Contains(err.Error(), "negative trust anchor") {
			t.Errorf("%q: got %v", name, err)
		}
	}
}

func TestAWildcardDirectlyUnderTheRootIsSecure(t *testing.T) {
	n := newInternet(t)
	cfg := signedzone.Config{KeySigners: []dnssec.Key{n.rootKey}}
	n.serve(rootAddr, ".", "@ NS root.\nroot. A 192.0.2.1\n* A 198.51.100.6", cfg)
	r := n.validator(resolver.Config{})
	n.expect(r, "*. A +do", "NOERROR ad A RRSIG")
	n.expect(r, "any.name. A +do", "NOERROR ad A RRSIG")
	n.expect(r, "any.name. TXT +do", "NOERROR ad")
	n.tamper(rootAddr, func(_ dns.Question, reply *dns.Msg) {
		for i, rr := range reply.Answer {
			if rr.Header().Rrtype == dns.TypeA {
				reply.Answer[i] = must(dns.NewRR(rr.Header().Name + " 60 A 203.0.113.1"))
			}
		}
	})
	n.expect(r, "forged. A", "SERVFAIL (DNSSEC Bogus)")
}
