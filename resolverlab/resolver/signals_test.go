package resolver_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
)

func optionsSent(query sentQuery) (algorithms, tags string) {
	for _, option := range query.IsEdns0().Option {
		switch o := option.(type) {
		case *dns.EDNS0_DAU:
			algorithms += fmt.Sprintf("DAU%d", o.AlgCode)
		case *dns.EDNS0_DHU:
			algorithms += fmt.Sprintf("DHU%d", o.AlgCode)
		case *dns.EDNS0_N3U:
			algorithms += fmt.Sprintf("N3U%d", o.AlgCode)
		case *dns.EDNS0_LOCAL:
			tags += fmt.Sprintf(" %d:%x", o.Code, o.Data)
		}
	}
	return algorithms, tags
}

func TestAlgorithmSignals(t *testing.T) {
	n := newInternet(t)
	for want, r := range map[string]*resolver.Resolver{
		"DAU[7 8 15]DHU[2]N3U[1]": n.validator(resolver.Config{Algorithms: []uint8{15, 8}, Digests: []uint8{2}}),
		"DAU[8 7]":                n.plain(resolver.Config{}),
		"":                        n.validator(resolver.Config{NoAlgorithmSignals: true}),
	} {
		n.sent = nil
		reply := r.Answer(t.Context(), newQuery("www.lab. A +do", &dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: []uint8{8, 7}}))
		if len(reply.Answer) == 0 || len(reply.IsEdns0().Option) > 0 {
			t.Errorf("want an answer without options, got %v", reply)
		}
		for _, query := range n.sent {
			if got, _ := optionsSent(query); got != want || !query.IsEdns0().Do() {
				t.Errorf("want DO and %q, got %v", want, query.Msg)
			}
		}
	}
}

func TestReservedCodesAreNotPassedOn(t *testing.T) {
	n := newInternet(t)
	for want, r := range map[string]*resolver.Resolver{
		"DAU[8 15 253]DHU[2]N3U[1]": n.validator(resolver.Config{Algorithms: []uint8{15}, Digests: []uint8{2}}),
		"DAU[8 253]DHU[2]":          n.plain(resolver.Config{}),
	} {
		n.sent = nil
		r.Answer(t.Context(), newQuery("www.lab. A +do", &dns.EDNS0_DAU{AlgCode: []uint8{0, 4, 8, 123, 253, 255}},
			&dns.EDNS0_DHU{AlgCode: []uint8{0, 2}}, &dns.EDNS0_N3U{AlgCode: []uint8{0}}))
		if got, _ := optionsSent(n.sent[0]); got != want {
			t.Errorf("sent %q, want %q", got, want)
		}
	}
}

func TestKeyTagSignals(t *testing.T) {
	n := newInternet(t)
	tag := fmt.Sprintf("%04x", n.rootKey.Tag())
	for r, want := range map[*resolver.Resolver][]string{
		n.validator(resolver.Config{}):                      {". DNSKEY 14:" + tag + " 14:00010002", "_ta-" + tag + ". NULL"},
		n.plain(resolver.Config{}):                          {". DNSKEY 14:00010002"},
		n.validator(resolver.Config{NoKeyTagSignals: true}): nil,
	} {
		n.sent = nil
		r.Answer(t.Context(), newQuery(". DNSKEY +do", &dns.EDNS0_LOCAL{Code: 14, Data: []byte{0, 1, 0, 2}}))
		r.Answer(t.Context(), newQuery("www.lab. A +do", &dns.EDNS0_LOCAL{Code: 14, Data: []byte{0, 3}}))
		var got []string
		for _, query := range n.sent {
			q := query.Question[0]
			if _, tags := optionsSent(query); tags != "" || q.Qtype == dns.TypeNULL {
				got = append(got, q.Name+" "+dns.TypeToString[q.Qtype]+tags)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("sent %q, want %q", got, want)
		}
	}
}

func TestMinimisationHidesNamesFromTheRoot(t *testing.T) {
	for _, off := range []bool{false, true} {
		n := newInternet(t)
		n.expect(n.plain(resolver.Config{NoMinimisation: off}), "a.ent.lab. A", "NOERROR A")
		told := slices.ContainsFunc(n.sent, func(q sentQuery) bool { return q.server == rootAddr && dns.CountLabel(q.Question[0].Name) > 1 })
		if told != off {
			t.Errorf("NoMinimisation is %v, and the root saw the name: %v", off, told)
		}
	}
}
