package check

import (
	"encoding/json"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// A resolver sends what it likes for the names with one prefix. It always fails
// the sentinel for the new key, so no such reply can make it ready.
func FuzzReplies(f *testing.F) {
	r := newRig()
	for _, q := range []dns.Question{{Name: ".", Qtype: dns.TypeDNSKEY}, {Name: "control.a.v." + testZone + ".", Qtype: dns.TypeA}} {
		query := new(dns.Msg).SetQuestion(q.Name, q.Qtype).SetEdns0(udpSize, true)
		for _, prefix := range []string{"", ".", "control", "bogus"} {
			f.Add(prefix, must(r.authoritative(query).Pack()))
		}
	}
	isWatch := sentinel.Label{IsTA: true, Tag: r.next.Tag()}.String()
	f.Fuzz(func(t *testing.T, prefix string, wire []byte) {
		var sent dns.Msg
		if sent.Unpack(wire) != nil {
			return
		}
		hostile := on(prefix, always, func(query, _ *dns.Msg) *dns.Msg {
			reply := sent.Copy()
			reply.Question = query.Question
			return reply
		})
		cfg := Config{Zone: testZone, Question: &sentinel.Question{Current: r.current.Tag(), Watch: r.next.Tag()}}
		report := r.run(t, cfg, func(query, reply *dns.Msg) *dns.Msg {
			if leftmost(query) == isWatch {
				return failure(query, dns.RcodeServerFailure)
			}
			return hostile(query, reply)
		})
		if text, err := json.Marshal(report); err != nil || report.Resolvers[0].Verdict == sentinel.Ready {
			t.Errorf("got %s, %v", text, err)
		}
	})
}
