package authserver

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
)

func TestEgressNamesGiveTheQuerysSource(t *testing.T) {
	f := newFixture(t)
	for source, qtype := range map[string]uint16{"198.51.100.7": dns.TypeA, "2001:db8::7": dns.TypeAAAA} {
		ask := func(qtype uint16) *dns.Msg {
			return f.send(pack(t, query("control.any.egress.f."+origin, qtype)), netip.MustParseAddr(source), event.UDP)
		}
		if got := ask(qtype).Answer; len(got) != 2 || !strings.HasSuffix(got[0].String(), "\t"+source) || got[1].Header().Rrtype != dns.TypeRRSIG {
			t.Errorf("from %s: %v", source, got)
		}
		if other := ask(dns.TypeA + dns.TypeAAAA - qtype); other.Rcode != dns.RcodeSuccess || len(other.Answer) > 0 {
			t.Errorf("from %s, the other family: %v", source, other)
		}
	}
}
