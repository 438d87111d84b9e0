package authserver

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// A cache may hold the keys of one step and an answer of the step before or after.
func TestEachStepOfAKeyRollValidatesWithItsNeighbours(t *testing.T) {
	for _, role := range []string{"zsk", "ksk"} {
		dir := keysDir(t)
		f := newFixture(t)
		name := host(f.visit(), measure.Control)
		var published, signing []map[uint16]bool
		for step := range 4 {
			if step > 0 {
				must(t, zonekeys.AdvanceRoll(dir, origin, role, f.now()))
			}
			keys, err := zonekeys.Load(dir, origin)
			must(t, err)
			must(t, f.SetKeys(keys))
			f.advance(25 * time.Hour) // a renewal must not bring the old keys back
			set, signers := f.keysAndSigners(query(name, dns.TypeA), query("no."+origin, dns.TypeA), query("alg15."+origin, dns.TypeDS))
			if want := []int{2, 3, 3, 2}[step]; len(set) != want || len(signers) != 2 {
				t.Fatalf("%s, step %d: keys %v are published and %v sign", role, step, set, signers)
			}
			published, signing = append(published, set), append(signing, signers)
		}
		for step := range 3 {
			for tag := range signing[step] {
				if !published[step+1][tag] {
					t.Errorf("%s: key %d signs at step %d and is gone at the next", role, tag, step)
				}
			}
			for tag := range signing[step+1] {
				if !published[step][tag] {
					t.Errorf("%s: key %d signs at step %d unannounced", role, tag, step+1)
				}
			}
		}
		if maps.Equal(signing[0], signing[3]) {
			t.Errorf("%s: the same keys sign after the rollover", role)
		}
	}
}

// keysAndSigners returns the tags in the DNSKEY set, and those that sign it and
// the answers. Every signature must verify.
func (f *fixture) keysAndSigners(queries ...*dns.Msg) (published, signers map[uint16]bool) {
	f.t.Helper()
	published, signers = map[uint16]bool{}, map[uint16]bool{}
	byTag, keyQuery := map[uint16]*dns.DNSKEY{}, query(f.cfg.Zone, dns.TypeDNSKEY)
	for _, key := range dnsclient.RecordsOf[*dns.DNSKEY](f.ask(keyQuery).Answer) {
		published[key.KeyTag()], byTag[key.KeyTag()] = true, key
	}
	for _, m := range append(queries, keyQuery) {
		reply := f.ask(m)
		if reply.Truncated {
			reply = f.send(pack(f.t, m), client, event.TCP)
		}
		records := slices.Concat(reply.Answer, reply.Ns)
		sigs := dnsclient.RecordsOf[*dns.RRSIG](records)
		if len(sigs) == 0 {
			f.t.Fatalf("nothing is signed in\n%v", reply)
		}
		for _, sig := range sigs {
			covered := slices.DeleteFunc(slices.Clone(records), func(rr dns.RR) bool {
				return rr.Header().Rrtype != sig.TypeCovered || rr.Header().Name != sig.Hdr.Name
			})
			if signers[sig.KeyTag] = true; byTag[sig.KeyTag] == nil {
				f.t.Fatalf("key %d signs and is not published", sig.KeyTag)
			}
			must(f.t, sig.Verify(byTag[sig.KeyTag], covered))
		}
	}
	return published, signers
}

func TestTheLongestZoneHoldsAVisit(t *testing.T) {
	zone := padded(visit.MaxZoneLen+2, "z", origin)
	dir := t.TempDir()
	must(t, zonekeys.Generate(dir, zone))
	keys, err := zonekeys.Load(dir, zone)
	must(t, err)
	f := newFixture(t, func(c *Config) { c.Zone, c.Keys = zone, keys })
	name := f.visit().Host(measure.NotWatch, zone) + "."
	if len(name) != maxNameLen-1 {
		t.Fatalf("%s is not the longest name", name)
	}
	f.keysAndSigners(query(name, dns.TypeA), query(name, dns.TypeHTTPS), query(name, dns.TypeNSEC))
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
