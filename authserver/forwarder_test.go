package authserver

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

func (f *fixture) sampledVisit() (visit.ID, forwarder.Names) {
	id := f.cfg.Issuer.IssueIn(visit.InRounds|visit.Sampled, f.now(), sentinel.Question{Current: 38696, Watch: 20326}, visit.Beacon)
	return id, forwarder.NamesOf(id, origin)
}

// forwarderKinds is everyKind for the forwarder's branch. It is for delv alone, since
// a resolver would follow the children's NS records away from the loopback address.
func forwarderKinds(f *fixture, aaaa result) []validation {
	_, n := f.sampledVisit()
	return []validation{
		{"f." + origin, dns.TypeTXT, denial}, {"invented.f." + origin, dns.TypeA, denial},
		{strings.ToUpper(n.Host), dns.TypeA, answer}, {n.Host, dns.TypeAAAA, aaaa}, {n.Host, dns.TypeHTTPS, denial},
		{n.HostZone, dns.TypeDS, answer}, {n.HostZone, dns.TypeNS, answer}, {n.HostZone, dns.TypeA, denial},
		{"other." + n.HostZone, dns.TypeA, denial}, {n.Alias, dns.TypeCNAME, answer}, {n.Alias, dns.TypeA, answer},
		{n.TargetZone, dns.TypeDNSKEY, answer}, {n.Target, dns.TypeDS, denial},
	}
}

func TestOnlyALiveSampledVisitHasAForwarderName(t *testing.T) {
	f := newFixture(t)
	_, expired := f.sampledVisit()
	f.advance(visit.Lifetime + time.Second)
	id, live := f.sampledVisit()
	invented, unsampled := id, f.cfg.Issuer.IssueIn(visit.InRounds, f.now(), id.Question(), visit.Beacon)
	invented[len(id)-1]++
	for host, want := range map[string]int{
		live.Host: 2, expired.Host: 0, forwarder.NamesOf(invented, origin).Host: 0, forwarder.NamesOf(unsampled, origin).Host: 0,
		strings.Replace(live.Host, ".f.", "-1.f.", 1): 0, `w.c\.` + id.String() + `.f.` + origin: 0,
	} {
		if reply := f.ask(query(host, dns.TypeA)); len(reply.Answer) != want || reply.Rcode != dns.RcodeSuccess {
			t.Errorf("%s: want %d records, got\n%s", host, want, reply)
		}
	}
}

func TestForwarderNamesAreLoggedAndCostFewSignatures(t *testing.T) {
	f := newFixture(t)
	id, n := f.sampledVisit()
	before := testutil.ToFloat64(f.metrics.signatures)
	var signs []string
	for _, name := range []string{n.Host, n.HostZone, n.Alias, n.Target, n.TargetZone} {
		for qtype := dns.TypeA; qtype <= dns.TypeHTTPS; qtype++ {
			f.ask(query(strings.ToUpper(name), qtype))
			logged := f.last()
			if logged.Visit != id {
				t.Errorf("%s was logged for visit %s", name, logged.Visit)
			}
			if _, ok := forwarder.SignOf(logged); ok {
				signs = append(signs, dns.Type(qtype).String()+" "+name)
			}
		}
	}
	if want := []string{"A " + host(id, measure.Forwarder), "AAAA " + n.Host, "DS " + n.Target, "DNSKEY " + n.TargetZone}; !slices.Equal(signs, want) {
		t.Errorf("the signs are %q, want %q", signs, want)
	}
	if made := testutil.ToFloat64(f.metrics.signatures) - before; made != 18 {
		t.Errorf("every type at every name took %v signatures; the manual says 18", made)
	}
}

func TestNodesAgreeOnAVisitsZones(t *testing.T) {
	one, other := newFixture(t), newFixture(t)
	_, n := one.sampledVisit()
	ds, keys := one.ask(query(n.HostZone, dns.TypeDS)).Answer, other.ask(query(n.HostZone, dns.TypeDNSKEY)).Answer
	key, addresses := keys[0].(*dns.DNSKEY), one.ask(query(n.Host, dns.TypeA)).Answer
	if !strings.EqualFold(ds[0].(*dns.DS).Digest, key.ToDS(dns.SHA256).Digest) {
		t.Errorf("one node has %s, and the other %s", ds[0], key)
	}
	must(t, dnssec.Verify(addresses[1].(*dns.RRSIG), key, addresses[:1]))
}
