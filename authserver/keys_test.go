package authserver

import (
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv/saved"
)

func TestTheLongestZoneHoldsAVisit(t *testing.T) {
	zone := padded(visit.MaxZoneLen+2, "z", origin)
	f := newFixture(t, keysFrom(t, saved.ZoneKeys(t, zone), zone))
	name := f.visit().Host(measure.NotWatch, zone) + "."
	if len(name) != maxNameLen-1 {
		t.Fatalf("%s is not the longest name", name)
	}
	for _, qtype := range []uint16{dns.TypeA, dns.TypeHTTPS, dns.TypeNSEC} {
		must(t, validate(f, f, f, name, qtype))
	}
	if reply := f.ask(query("a.v.nsec3."+zone, dns.TypeA)); len(reply.Answer) != 2 {
		t.Errorf("a child zone answered\n%v", reply)
	}
	cfg := f.cfg
	cfg.Zone = "z" + zone
	if _, err := New(cfg); err == nil || !strings.Contains(err.Error(), "no room") {
		t.Errorf("one character more: %v", err)
	}
}

func TestDelegation(t *testing.T) {
	keys := newFixture(t).cfg.Keys
	want := "roll.lab.\t3600\tIN\tNS\tns1.roll.lab.\nroll.lab.\t3600\tIN\tNS\tns2.roll.lab.\n" +
		"ns1.roll.lab.\t3600\tIN\tA\t192.0.2.1\nns1.roll.lab.\t3600\tIN\tAAAA\t2001:db8::1\n" +
		"ns2.roll.lab.\t3600\tIN\tA\t198.51.100.7\n" + keys.DS()[0].String() + "\n"
	if got := Delegation(keys, append(slices.Clone(bothIPs), client, client)); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
