package signedzone

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
)

// Config says what a zone holds and how it is signed. With no signers it is unsigned.
type Config struct {
	// Records needs one SOA, whose owner is the zone's origin.
	Records []dns.RR

	// Publish is the DNSKEY set. Nil means all the signers.
	Publish []dnssec.Key
	// KeySigners sign the DNSKEY set, and ZoneSigners all the rest. If only one of
	// the two is given, it does both jobs.
	KeySigners, ZoneSigners []dnssec.Key
	// KeyTTL is the TTL of the DNSKEY set. Zero means that of the SOA.
	KeyTTL uint32

	Inception, Expiration time.Time
	Denial                Denial

	// Break, if set, picks the RRsets whose signatures must not verify. It is
	// given the owner in lower case.
	Break func(name string, rrtype uint16) bool
}

// New builds and signs a zone. It keeps and changes nothing of cfg.
func New(cfg Config) (*Zone, error) {
	z, err := load(cfg.Records)
	if err != nil {
		return nil, err
	}
	if len(cfg.KeySigners) == 0 {
		cfg.KeySigners = cfg.ZoneSigners
	}
	if len(cfg.ZoneSigners) == 0 {
		cfg.ZoneSigners = cfg.KeySigners
	}
	if err := z.publish(cfg); err != nil {
		return nil, err
	}
	if len(cfg.ZoneSigners) > 0 {
		if err := z.sign(cfg); err != nil {
			return nil, fmt.Errorf("zone %s: %w", z.origin, err)
		}
	}
	return z, nil
}

func load(records []dns.RR) (*Zone, error) {
	soa := slices.IndexFunc(records, func(rr dns.RR) bool { _, ok := rr.(*dns.SOA); return ok })
	if soa < 0 {
		return nil, errors.New("a zone needs an SOA record")
	}
	z := &Zone{origin: dns.CanonicalName(records[soa].Header().Name), nodes: map[string]*node{}}
	z.apex = z.create(z.origin)
	for i, rr := range records {
		h := rr.Header()
		switch _, wellFormed := dns.IsDomainName(h.Name); {
		case !wellFormed || !dns.IsFqdn(h.Name) || !dns.IsSubDomain(z.origin, h.Name):
			return nil, fmt.Errorf("zone %s: %s is not a name in the zone", z.origin, h.Name)
		case h.Rrtype == dns.TypeSOA && i != soa:
			return nil, fmt.Errorf("zone %s: a second SOA record at %s", z.origin, h.Name)
		case h.Rrtype == dns.TypeRRSIG || h.Rrtype == dns.TypeNSEC || h.Rrtype == dns.TypeNSEC3:
			return nil, fmt.Errorf("zone %s: %s has an %s record, which only signing may add", z.origin, h.Name, dns.Type(h.Rrtype))
		}
		z.add(rr)
	}
	for _, n := range z.nodes {
		if n.has(dns.TypeCNAME) && len(n.rrsets) > 1 {
			return nil, fmt.Errorf("zone %s: %s has a CNAME and other data", z.origin, n.name)
		}
	}
	return z, nil
}

func (z *Zone) publish(cfg Config) error {
	keys := cfg.Publish
	if keys == nil {
		keys = slices.Concat(cfg.KeySigners, cfg.ZoneSigners)
	}
	for _, key := range keys {
		record := *key.DNSKEY
		if dnssec.Compare(record.Hdr.Name, z.origin) != 0 {
			return fmt.Errorf("zone %s: key %d belongs to %s", z.origin, key.Tag(), record.Hdr.Name)
		}
		if record.Hdr.Ttl = cfg.KeyTTL; cfg.KeyTTL == 0 {
			record.Hdr.Ttl = z.soa().Hdr.Ttl
		}
		z.add(&record)
	}
	return nil
}

func (z *Zone) soa() *dns.SOA {
	soa, _ := z.apex.rrsets[dns.TypeSOA].records[0].(*dns.SOA)
	return soa
}

// negativeTTL is how long a denial may be cached (RFC 2308 section 3, RFC 9077).
func (z *Zone) negativeTTL() uint32 { return min(z.soa().Hdr.Ttl, z.soa().Minttl) }

func (z *Zone) sign(cfg Config) error {
	if !cfg.Expiration.After(cfg.Inception) {
		return errors.New("the signatures' expiration must come after their inception")
	}
	// What lies below a zone cut or a DNAME is neither signed nor denied.
	nodes := slices.DeleteFunc(z.sorted(), func(n *node) bool { _, exact := z.descend(n.name); return !exact })
	var sets []*rrset
	if z.denial = cfg.Denial; z.denial == NSEC {
		z.chainNSEC(nodes)
	} else {
		z.chainNSEC3(nodes)
	}
	for _, l := range z.chain {
		sets = append(sets, l.rrset)
	}
	for _, n := range nodes {
		for rrtype, set := range n.rrsets {
			if z.signs(n, rrtype) && rrtype != dns.TypeNSEC {
				sets = append(sets, set)
			}
		}
	}
	for _, set := range sets {
		if err := z.signRRset(set, cfg); err != nil {
			return err
		}
	}
	return nil
}

func (z *Zone) signRRset(set *rrset, cfg Config) error {
	signers := cfg.ZoneSigners
	if set == z.apex.rrsets[dns.TypeDNSKEY] {
		signers = cfg.KeySigners
	}
	for _, key := range signers {
		sig, err := key.Sign(set.records, cfg.Inception, cfg.Expiration)
		if err != nil {
			return err
		}
		if cfg.Break != nil && cfg.Break(sig.Hdr.Name, sig.TypeCovered) {
			if err := dnssec.Corrupt(sig); err != nil {
				return err
			}
		}
		set.sigs = append(set.sigs, sig)
	}
	return nil
}
