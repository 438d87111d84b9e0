package zone

import (
	"fmt"
	"slices"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
)

// child is the zone of one algorithm test.
type child struct {
	test   algotest.Test
	origin string
	zone   *signedzone.Zone
	// unsigned holds the zones that [algotest.DualDenial] delegates to, by label.
	unsigned map[string]*signedzone.Zone
	// large holds the DNSKEY set of [algotest.LargeKeys], by whether the reply has a cookie.
	large map[bool]rrset
}

// delegate adds each child's DS, which is all that the parent ever says of a cut
// whose two sides it serves.
func (z *Zone) delegate() {
	for _, c := range z.cfg.Keys.Children {
		for _, key := range c.Signing().Delegated {
			z.add(key.DNSKEY.ToDS(c.Test.Digest()))
		}
	}
}

func (z *Zone) signChild(c *child, keys zonekeys.Child) (err error) {
	c.origin = keys.Key.DNSKEY.Hdr.Name
	cfg := z.presigning(keys.Signing(), z.apexRecords(c.origin))
	switch c.test {
	case algotest.DualDenial:
		err = z.delegateUnsigned(c, &cfg)
	case algotest.LargeKeys:
		z.addWildcards(c, &cfg)
		c.large, err = z.largeKeys(cfg)
	case algotest.NSEC3:
		// Without opt-out, a wildcard's answer is secure only with its NSEC3 (RFC 5155 section 8.8).
		cfg.Denial = signedzone.NSEC3
		fallthrough
	default:
		z.addWildcards(c, &cfg)
	}
	if err == nil {
		c.zone, err = z.signWhole(cfg)
	}
	if err != nil {
		return fmt.Errorf("signing the zone of test %s: %w", c.test, err)
	}
	return nil
}

// apexRecords returns the SOA and NS records of a zone that this server also serves.
func (z *Zone) apexRecords(origin string) []dns.RR {
	apex := z.nodes[z.cfg.Origin].records
	return dnssec.Renamed(origin, slices.Concat(apex[dns.TypeSOA], apex[dns.TypeNS]))
}

func (z *Zone) addWildcards(c *child, cfg *signedzone.Config) {
	valid, bogus := "*."+measure.ValidBranch+"."+c.origin, "*."+measure.BogusBranch+"."+c.origin
	cfg.Records = slices.Concat(cfg.Records, z.addresses(valid), z.bogusAddresses(bogus))
	cfg.Break = func(name string, rrtype uint16) bool { return name == bogus && z.bogus.isBogus(rrtype) }
}

// delegateUnsigned makes both branches unsigned zones, as some top-level domains are.
// A browser cannot tell a denial from a failure, but a validator gives these
// addresses only if the denial of their DS validates (RFC 4035 section 5.2).
func (z *Zone) delegateUnsigned(c *child, cfg *signedzone.Config) (err error) {
	c.unsigned = map[string]*signedzone.Zone{}
	for _, label := range []string{measure.ValidBranch, measure.BogusBranch} {
		origin := label + "." + c.origin
		cfg.Records = append(cfg.Records, dnssec.Renamed(origin, z.nodes[z.cfg.Origin].records[dns.TypeNS])...)
		c.unsigned[label], err = signedzone.New(signedzone.Config{Records: append(z.apexRecords(origin), z.addresses("*."+origin)...)})
		if err != nil {
			return err
		}
	}
	cfg.Break = func(name string, _ uint16) bool { return name == measure.BogusBranch+"."+c.origin }
	return nil
}

// answer is given the label of the name that lies directly under the child's origin.
func (c *child) answer(reply *dns.Msg, q Query, label string) {
	zone := c.zone
	if below := c.unsigned[label]; below != nil && (q.Type != dns.TypeDS || q.Name != below.Origin()) {
		zone = below
	}
	if set, ok := c.large[q.Cookie]; ok && q.Type == dns.TypeDNSKEY && q.Name == c.origin {
		reply.Answer = dnssec.Renamed(q.Asked, set.appendTo(nil, q.DO))
		return
	}
	answerFromSigned(reply, q, zone)
	if c.test == algotest.TCP && q.UDP && slices.ContainsFunc(reply.Answer, isAddress) {
		reply.Truncated, reply.Answer, reply.Ns = true, nil, nil
	}
}

func isAddress(rr dns.RR) bool {
	return rr.Header().Rrtype == dns.TypeA || rr.Header().Rrtype == dns.TypeAAAA
}
