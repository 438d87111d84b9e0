package simnet

import (
	"crypto/rand"
	"net"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

func TestRememberedChecksAgreeWithFreshOnes(t *testing.T) {
	key, err := dnssec.Generate(rand.Reader, "lab.", dns.ECDSAP256SHA256, dnssec.ZSK)
	if err != nil {
		t.Fatal(err)
	}
	address := func(name string, last byte) []dns.RR {
		return []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: name, Rrtype: dns.TypeA, Class: dns.ClassINET, Ttl: 60}, A: net.IP{192, 0, 2, last}}}
	}
	sig, err := key.Sign(address("*.v.lab.", 1), time.Unix(1, 0), time.Unix(2, 0))
	if err != nil {
		t.Fatal(err)
	}
	v := verifier{seen: map[string]error{}}
	for _, c := range []struct {
		name   string
		last   byte
		valid  bool
		checks int
	}{{"a.v.lab.", 1, true, 1}, {"b.c.v.lab.", 1, true, 1}, {"a.v.lab.", 2, false, 2}, {"a.x.lab.", 1, false, 3}, {"v.lab.", 1, false, 4}} {
		sig.Hdr.Name = c.name
		if err := v.verify(sig, key.DNSKEY, address(c.name, c.last)); (err == nil) != c.valid || len(v.seen) != c.checks {
			t.Errorf("%+v: %v after %d checks", c, err, len(v.seen))
		}
	}
}
