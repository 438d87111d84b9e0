package resolver_test

import (
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

// Someone on the path to lab. changes the bytes of its replies to one type of
// query. The resolver may fail, but what it marks as authentic is the truth.
func FuzzTamperedReplies(f *testing.F) {
	queries := []string{"www.lab. A", "alias.lab. A", "a.tree.lab. A", "a.w.lab. MX", "gone.lab. A", "ent.lab. A", "bogus.lab. A", "plain.lab. DS"}
	for i := range queries {
		f.Add(uint8(i), i%2 == 0, i%3 == 0, uint16(3+11*i), []byte{3})
	}
	f.Fuzz(func(t *testing.T, pick uint8, nsec3, keys bool, at uint16, flips []byte) {
		n, query := newInternet(t), queries[int(pick)%len(queries)]+" +ad"
		if nsec3 {
			n.signLab(signedzone.NSEC3, "")
		}
		truth := n.validator(resolver.Config{}).Answer(t.Context(), newQuery(query))
		honest := n.servers[labAddr]
		n.servers[labAddr] = func(query *dns.Msg) *dns.Msg {
			wire := must(honest(query).Pack())
			for i, flip := range flips {
				if keys == (query.Question[0].Qtype == dns.TypeDNSKEY) {
					wire[(int(at)+i)%len(wire)] ^= flip
				}
			}
			if reply := new(dns.Msg); reply.Unpack(wire) == nil {
				return reply
			}
			return nil
		}
		got := n.validator(resolver.Config{}).Answer(t.Context(), newQuery(query))
		if got.AuthenticatedData && (got.Rcode != truth.Rcode || !slices.EqualFunc(got.Answer, truth.Answer, dns.IsDuplicate)) {
			t.Errorf("%s: got\n%v\nwhere the truth is\n%v", query, got, truth)
		}
	})
}

// Every message from a client gets a reply that can be sent.
func FuzzClientQueries(f *testing.F) {
	for _, text := range []string{"www.lab. A +do", "root-key-sentinel-is-ta-00001.w.lab. AAAA", "a.tree.lab. ANY +cd", ". DNSKEY"} {
		f.Add(must(newQuery(text, &dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: []uint8{15}}, &dns.EDNS0_LOCAL{Code: 14, Data: []byte{1, 2}}).Pack()))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		var query dns.Msg
		if query.Unpack(wire) != nil {
			return
		}
		reply := newInternet(t).validator(resolver.Config{}).Answer(t.Context(), &query)
		if _, err := reply.Pack(); err != nil || !reply.Response || reply.Id != query.Id {
			t.Errorf("%v\ngot %v\n%v", &query, err, reply)
		}
	})
}
