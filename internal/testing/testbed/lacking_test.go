package testbed

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
)

func TestResolversThatLackSomething(t *testing.T) {
	t.Parallel()
	Run(t, func(t *testing.T, bed *Bed) {
		expect := func(cfg ResolverConfig, validated bool) {
			t.Helper()
			cfg.Anchors = []dnssec.Key{bed.Current, bed.Next}
			if reply := bed.StartResolver(t, cfg).Query(t, "ns.lab", dns.TypeA); len(reply.Answer) == 0 || reply.AuthenticatedData != validated {
				t.Errorf("%s: want an answer with AD %t, got\n%s", cfg.Software, validated, reply)
			}
		}
		noTCP, noECDSA := ResolverConfig{Software: Unbound, NoTCP: true}, ResolverConfig{Software: BIND, NoECDSA: true}
		expect(noECDSA, false)

		bed.UseRSA(t)
		expect(noECDSA, true)
		expect(noTCP, true)

		bed.SignRoot(t, signedzone.Config{KeySigners: []dnssec.Key{bed.Next, bed.Current.Revoked()}})
		expect(ResolverConfig{Software: Unbound}, true)
		noTCP.Anchors = []dnssec.Key{bed.Next}
		if bed.StartResolver(t, noTCP).Resolves("ns.lab") {
			t.Error("Unbound fetched the root's keys during a revocation without TCP")
		}
	})
}
