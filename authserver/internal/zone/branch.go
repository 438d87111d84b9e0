package zone

import (
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
)

// branchLabels lead to the names that are signed as they are asked for. Under an
// RSA apex each is a zone of its own, so that those signatures stay ECDSA's.
var branchLabels = []string{measure.ValidBranch, measure.BogusBranch, measure.ForwarderBranch}

// cutBranches gives each branch the records of both sides of its cut, as far as that has come.
func (z *Zone) cutBranches() {
	cut, apex := z.cfg.Keys.Cut, z.nodes[z.cfg.Origin].records
	if cut == zonekeys.Uncut {
		return
	}
	z.branches = map[string][]zonekeys.Key{}
	for _, label := range branchLabels {
		origin := label + "." + z.cfg.Origin
		for _, key := range z.cfg.Keys.Branch {
			key = renamed(origin, key)
			z.branches[label] = append(z.branches[label], key)
			z.add(key.DNSKEY)
			if cut >= zonekeys.CutDelegated {
				z.add(key.DNSKEY.ToDS(dns.SHA256))
			}
		}
		if cut >= zonekeys.CutSigned {
			z.add(dnssec.Renamed(origin, apex[dns.TypeSOA])...)
		}
		if cut >= zonekeys.CutComplete {
			z.add(dnssec.Renamed(origin, apex[dns.TypeNS])...)
		}
	}
}

// branchOf returns the label of the branch that a name is at or under, if that has keys.
func (z *Zone) branchOf(name string) string {
	if z.branches != nil {
		if label, _ := Split(name, z.cfg.Origin); z.branches[label] != nil {
			return label
		}
	}
	return ""
}

// originOf returns the apex of the zone that answers for a name.
func (z *Zone) originOf(name string) string {
	if branch := z.branchOf(name); branch != "" && z.cfg.Keys.Cut >= zonekeys.CutSigned {
		return branch + "." + z.cfg.Origin
	}
	return z.cfg.Origin
}

// renamed returns a key with a record of its own, as another zone's.
func renamed(origin string, key zonekeys.Key) zonekeys.Key {
	public := *key.DNSKEY
	public.Hdr.Name, key.DNSKEY = origin, &public
	return key
}
