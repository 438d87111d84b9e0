package traffic_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	ct "github.com/rollcall-dns/rollcall/capture/internal/capturetest"
	"github.com/rollcall-dns/rollcall/capture/internal/traffic"
)

// A query that both parsers find well formed says the same to each.
func FuzzMessage(f *testing.F) {
	f.Add(ct.Query(f, "_ta-4f66-9728.", dns.TypeA, true))
	f.Add(ct.Query(f, ".", dns.TypeDNSKEY, true, &dns.EDNS0_LOCAL{Code: 14, Data: []byte{0x4f, 0x66}}, &dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: []uint8{8}}))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var got traffic.Query
		d := traffic.NewDecoder(traffic.Sink{Query: func(q *traffic.Query) { got = *q }})
		d.ToServer(time.Unix(1, 0), netip.IPv6Loopback(), traffic.UDP, wire)
		for _, list := range got.KeyTags {
			if len(list.Tags) == 0 || !slices.IsSorted(list.Tags) {
				t.Errorf("got %+v", list)
			}
		}
		var m dns.Msg
		if m.Unpack(wire) != nil || len(d.Problems) > 0 {
			return
		}
		if isQuery := !m.Response && m.Opcode == dns.OpcodeQuery; isQuery != (d.Queries == 1) {
			t.Fatalf("%d queries in %v", d.Queries, &m)
		} else if !isQuery {
			return
		}
		root := len(m.Question) > 0 && m.Question[0] == dns.Question{Name: ".", Qtype: dns.TypeDNSKEY, Qclass: dns.ClassINET}
		if opt := m.IsEdns0(); got.RootDNSKEY != root || got.EDNS != (opt != nil) || opt != nil && (got.DO != opt.Do() || got.UDPSize != opt.UDPSize()) {
			t.Errorf("got %+v from %v", got, &m)
		}
	})
}
