package zone

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
)

// presigned is the zones that are signed in full ahead of time. They hold every RSA
// signature, as one costs as much as dozens of ECDSA's.
type presigned struct {
	signed time.Time
	// apex is nil while that has only ECDSA keys.
	apex *signedzone.Zone
	// children gives the zone of each algorithm test by its label.
	children map[string]*child
}

// standIns complete a bogus name where the deployment lacks a family, so that
// its NSEC or NSEC3 lists both types and no denial of either can validate.
// They are never served.
var standIns = map[uint16]netip.Addr{dns.TypeA: netip.IPv4Unspecified(), dns.TypeAAAA: netip.IPv6Unspecified()}

// presign fills in what z.ahead lacks.
func (z *Zone) presign() error {
	var signing errgroup.Group
	if z.ahead.children == nil {
		z.ahead.signed, z.ahead.children = z.signed, map[string]*child{}
		for _, keys := range z.cfg.Keys.Children {
			c := &child{test: keys.Test}
			z.ahead.children[keys.Test.String()] = c
			signing.Go(func() error { return z.signChild(c, keys) })
		}
	}
	if z.ahead.apex == nil && z.cfg.Keys.Presigned != nil {
		signing.Go(z.signApex)
	}
	return signing.Wait()
}

// signApex adds a wildcard, since the sentinel's names for dig cannot all be listed.
func (z *Zone) signApex() (err error) {
	origin := z.cfg.Origin
	records := slices.Concat(z.addresses("*."+origin), z.addresses(controlLabel+"."+origin))
	var bogus []string
	for _, label := range bogusLabels {
		bogus = append(bogus, label+"."+origin)
		records = append(records, z.bogusAddresses(label+"."+origin)...)
	}
	for name, n := range z.nodes {
		switch {
		case n.has(dns.TypeDS):
			records = slices.Concat(records, n.records[dns.TypeDS], dnssec.Renamed(name, z.nodes[origin].records[dns.TypeNS]))
		case z.branchOf(name) == "":
			for _, set := range n.records {
				records = append(records, set...)
			}
		}
	}
	cfg := z.presigning(*z.cfg.Keys.Presigned, records)
	cfg.Break = func(name string, rrtype uint16) bool { return slices.Contains(bogus, name) && z.bogus.isBogus(rrtype) }
	if z.ahead.apex, err = z.signWhole(cfg); err != nil {
		return fmt.Errorf("signing the apex: %w", err)
	}
	return nil
}

func (z *Zone) presigning(keys zonekeys.Signing, records []dns.RR) signedzone.Config {
	return signedzone.Config{
		Records: records, Publish: keys.Published, KeySigners: keys.KeySigners, ZoneSigners: keys.ZoneSigners, KeyTTL: longTTL,
		Inception: z.ahead.signed.Add(-backdating), Expiration: z.ahead.signed.Add(z.cfg.Presigned + leeway),
	}
}

func (z *Zone) signWhole(cfg signedzone.Config) (*signedzone.Zone, error) {
	signed, err := signedzone.New(cfg)
	if err != nil {
		return nil, err
	}
	for _, rr := range signed.Records() {
		if rr.Header().Rrtype == dns.TypeRRSIG {
			z.cfg.OnSign()
		}
	}
	return signed, nil
}

// addresses returns the web role's addresses under a name.
func (z *Zone) addresses(name string) []dns.RR {
	return dnssec.Renamed(name, slices.Concat(z.valid.records[dns.TypeA], z.valid.records[dns.TypeAAAA]))
}

func (z *Zone) bogusAddresses(name string) []dns.RR {
	records := z.addresses(name)
	for rrtype, addr := range standIns {
		if !z.valid.has(rrtype) {
			records = append(records, address(name, addr, shortTTL))
		}
	}
	return records
}

func (z *Zone) answerFromApex(reply *dns.Msg, q Query) {
	answerFromSigned(reply, q, z.ahead.apex)
	if len(reply.Answer) == 0 {
		return
	}
	rrtype := reply.Answer[0].Header().Rrtype
	if sig, ok := reply.Answer[0].(*dns.RRSIG); ok {
		rrtype = sig.TypeCovered
	} else if !q.DO {
		return
	}
	// Ours come first: Unbound takes the signer's name from the first.
	reply.Answer = append(reply.Answer, dnssec.Renamed(q.Asked, z.foreign[rrKey{owner: q.Name, rrtype: rrtype}])...)
}

func answerFromSigned(reply *dns.Msg, q Query, zone *signedzone.Zone) {
	query := &dns.Msg{Question: []dns.Question{{Name: q.Asked, Qtype: q.Type, Qclass: dns.ClassINET}}}
	found := zone.Answer(query.SetEdns0(dns.MinMsgSize, q.DO))
	if slices.ContainsFunc(found.Answer, isStandIn) {
		query.Question[0].Qtype = dns.TypeNULL // any absent type draws the same denial
		found = zone.Answer(query)
	}
	reply.Rcode, reply.Answer, reply.Ns = found.Rcode, found.Answer, found.Ns
	reply.Extra = slices.DeleteFunc(found.Extra, func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeOPT })
}

func isStandIn(rr dns.RR) bool {
	switch rr := rr.(type) {
	case *dns.A:
		return rr.A.IsUnspecified()
	case *dns.AAAA:
		return rr.AAAA.IsUnspecified()
	}
	return false
}
