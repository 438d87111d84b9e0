package zone

import (
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// forwarderNames returns the names of the visit that a query is about, if it lies
// under their branch. No other id has any names there.
func (z *Zone) forwarderNames(q Query) (forwarder.Names, bool) {
	if !q.Live || !strings.HasSuffix(q.Name, "."+measure.ForwarderBranch+"."+z.cfg.Origin) {
		return forwarder.Names{}, false
	}
	_, label := Split(q.Name, z.cfg.Origin)
	id, err := visit.ParseID(forwarder.TrimTarget(label))
	return forwarder.NamesOf(id, z.cfg.Origin), err == nil && id.SeeksForwarder()
}

// answerForwarder answers from a visit's alias and its two child zones. They are
// made for each query, so that no node keeps anything but their signatures.
func (z *Zone) answerForwarder(reply *dns.Msg, q Query, names forwarder.Names) error {
	if q.Name == names.Alias {
		if q.Type != dns.TypeNSEC && q.Type != dns.TypeRRSIG {
			q.Type = dns.TypeCNAME // the target is in another zone, so the resolver follows it
		}
		return z.answerFrom(reply, q, visitNode(&dns.CNAME{Hdr: header(q.Name, dns.TypeCNAME, shortTTL), Target: names.Target}), "")
	}
	for origin, host := range map[string]string{names.HostZone: names.Host, names.TargetZone: names.Target} {
		if !dns.IsSubDomain(origin, q.Name) {
			continue
		}
		child := z.visitZone(origin, host)
		if q.Name != origin || q.Type != dns.TypeDS {
			return child.answerFrom(reply, q, child.nodes[q.Name], "")
		}
		var set []dns.RR // from the parent's side of the cut (RFC 4035 section 3.1.4.1)
		for _, key := range child.cfg.Keys.Apex {
			set = append(set, key.DNSKEY.ToDS(dns.SHA256))
		}
		return z.answerFrom(reply, q, visitNode(set...), "")
	}
	return z.answerFrom(reply, q, nil, "")
}

// visitZone returns a child zone with addresses at one host. Its keys are those
// that sign under f, which every node has, and which are published before they sign.
func (z *Zone) visitZone(origin, host string) *Zone {
	child := &Zone{cfg: Config{Origin: origin, Cache: z.cfg.Cache, OnSign: z.cfg.OnSign}, signed: z.signed, lacksKSK: true}
	parent := z.nodes[z.cfg.Origin].records
	apex := dnssec.Renamed(origin, slices.Concat(parent[dns.TypeSOA], parent[dns.TypeNS]))
	keys := z.cfg.Keys.Branch // at the cut, this is the ZSK with another flag
	if len(keys) == 0 {
		keys = slices.DeleteFunc(slices.Clone(z.cfg.Keys.Apex), func(key zonekeys.Key) bool { return key.DNSKEY.Flags&dns.SEP != 0 })
	}
	for _, key := range keys {
		key = renamed(origin, key)
		key.DNSKEY.Flags &^= dns.SEP
		child.cfg.Keys.Apex, apex = append(child.cfg.Keys.Apex, key), append(apex, key.DNSKEY)
	}
	for _, rr := range apex {
		rr.Header().Ttl = shortTTL // no later visit has a use for them
	}
	child.nodes = map[string]*node{
		origin: visitNode(apex...),
		host:   visitNode(dnssec.Renamed(host, slices.Concat(parent[dns.TypeA], parent[dns.TypeAAAA]))...),
	}
	return child
}

func visitNode(records ...dns.RR) *node {
	n := &node{records: map[uint16][]dns.RR{}, ofVisit: true}
	for _, rr := range records {
		n.records[rr.Header().Rrtype] = append(n.records[rr.Header().Rrtype], rr)
	}
	return n
}
