package doctor

import (
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const copyKeysFix = "Before the next step of a replacement, give every node the newest " + config.KeysDir + "/" + zonekeys.File +
	", and see that its log says it was read."

func (e *exam) nameServerChecks() (checks []check) {
	for _, addr := range e.Settings.Addresses {
		for _, network := range []string{"udp", "tcp"} {
			checks = append(checks, func(ctx context.Context) []Finding {
				return []Finding{e.nameServer(ctx, network, addr).at(addr)}
			})
		}
	}
	return checks
}

// nameServer asks for the zone's keys, which also tells our server from another.
// It also finds a node that has missed a step of a replacement. That still validates,
// but the next step would break it.
func (e *exam) nameServer(ctx context.Context, network string, addr netip.Addr) Finding {
	name := "dns-" + network
	keys, err := e.ask(ctx, network, addr, dns.TypeDNSKEY)
	var soa *dns.Msg
	if err == nil {
		soa, err = e.ask(ctx, network, addr, dns.TypeSOA)
	}
	if err != nil {
		return finding(name, Failed, "No answer: %v", err).
			withFix("Run the dns role, and let %s port %d through to it.", strings.ToUpper(network), e.Resolver.Port)
	}
	if keys.Truncated && keys.Authoritative {
		return finding(name, OK, "It answers, and truncates a large reply so that it is fetched over TCP.")
	}
	var got, want []uint16
	served, ours := dnsclient.RecordsOf[*dns.DNSKEY](keys.Answer), false
	for _, key := range served {
		got = append(got, key.KeyTag())
	}
	for _, key := range e.Keys.Apex {
		want = append(want, key.DNSKEY.KeyTag())
		ours = ours || slices.ContainsFunc(served, func(k *dns.DNSKEY) bool { return dns.IsDuplicate(k, key.DNSKEY) })
	}
	slices.Sort(got)
	slices.Sort(want)
	switch serials := dnsclient.RecordsOf[*dns.SOA](soa.Answer); {
	case !ours:
		return finding(name, Failed, "It answers %s, without this folder's key.", dns.RcodeToString[keys.Rcode]).
			withFix("Stop the other name server at this address, or give that node a copy of this folder's %s.", config.KeysDir)
	case !slices.Equal(got, want):
		return finding(name, Warning, "It serves the keys %v, and this folder has %v.", got, want).withFix(copyKeysFix)
	case len(serials) > 0 && serials[0].Serial != e.Keys.Serial():
		return finding(name, Warning, "It serves the keys of serial %d, and this folder has %d.", serials[0].Serial, e.Keys.Serial()).withFix(copyKeysFix)
	}
	return finding(name, OK, "It serves the zone with our key.")
}
