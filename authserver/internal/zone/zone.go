// Package zone holds the test zone's records and signs its answers.
package zone

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/platform/hostaddr"
)

const (
	// longTTL is for keys and name servers, in seconds.
	longTTL = zonekeys.TTL
	// shortTTL is for addresses and denials: it outlasts one visit's fetches.
	shortTTL = 60
)

// The names for people with dig, beside those of the sentinel.
const controlLabel = "control"

var bogusLabels = []string{"bogus", "invalid"}

// Config describes a zone.
type Config struct {
	// Origin has been through [Origin].
	Origin           string
	NameServers, Web []netip.Addr
	Keys             zonekeys.Keys
	// Presigned is how long one set of the signatures that are made ahead of time is
	// served. It is at least a day.
	Presigned time.Duration
	// Extra is further records, with owners in lower case.
	Extra []dns.RR
	// Cache may be shared with the zone as signed at other times.
	Cache *Cache
	// OnSign is called for each signature made.
	OnSign func()
}

// Zone is the zone as signed at one time. It is safe for concurrent use.
type Zone struct {
	cfg    Config
	signed time.Time
	// nodes holds the names with fixed records, the two wildcards included.
	nodes map[string]*node
	// Test names without a node of their own take their records from these.
	valid, bogus *node
	glue         []rrKey
	prepared     map[string]*branchAnswers
	// foreign holds the signatures that came with Config.Extra.
	foreign map[rrKey][]dns.RR
	// branches holds the keys of v, x and f by label, from the first stage of their cut.
	branches map[string][]zonekeys.Key
	ahead    presigned
	// lacksKSK is true for a visit's own zone, whose ZSKs sign its DNSKEY set too.
	lacksKSK bool
}

// node is what a name holds. A nil node is a name that does not exist.
type node struct {
	records map[uint16][]dns.RR
	// signed is filled for the names in Zone.nodes, and never written again.
	signed map[uint16]rrset
	bogus  bool
	// ofVisit marks the few names that are signed on a live visit's account.
	ofVisit bool
}

// rrKey names a signed RRset.
type rrKey struct {
	owner  string
	rrtype uint16
}

// New signs the zone's fixed records, and its children.
func New(cfg Config, now time.Time) (*Zone, error) {
	cfg.Presigned = max(cfg.Presigned, renewal)
	return build(cfg, now, presigned{})
}

// build signs whatever ahead lacks, and all that is signed with ECDSA beside it.
func build(cfg Config, now time.Time, ahead presigned) (*Zone, error) {
	z := &Zone{cfg: cfg, signed: now, nodes: map[string]*node{}, valid: &node{}, bogus: &node{bogus: true}, ahead: ahead}
	z.foreign = map[rrKey][]dns.RR{}
	z.fill()
	z.cutBranches()
	z.delegate()
	if err := z.fillExtra(); err != nil {
		return nil, err
	}
	if err := z.presign(); err != nil {
		return nil, err
	}
	for name, n := range z.nodes {
		if z.ahead.apex != nil && z.branchOf(name) == "" {
			continue
		}
		if err := z.signNode(name, n); err != nil {
			return nil, err
		}
	}
	if err := z.prepare(); err != nil {
		return nil, err
	}
	return z, nil
}

func (z *Zone) signNode(name string, n *node) error {
	signed := map[uint16]rrset{}
	for _, rrtype := range append(slices.Collect(maps.Keys(n.records)), dns.TypeNSEC) {
		if rrtype == dns.TypeDS && z.ahead.apex != nil {
			continue
		}
		set, err := z.signAt(demand{}, name, n, rrtype)
		if err != nil {
			return err
		}
		// Ours come first: Unbound takes the signer's name from the first.
		set.sigs = append(set.sigs, z.foreign[rrKey{owner: name, rrtype: rrtype}]...)
		signed[rrtype] = set
	}
	n.signed = signed
	return nil
}

func (z *Zone) fill() {
	origin := z.cfg.Origin
	ns, glue := NameServers(origin, z.cfg.NameServers)
	z.add(ns...)
	z.add(glue...)
	for _, rr := range glue {
		z.glue = append(z.glue, rrKey{owner: rr.Header().Name, rrtype: rr.Header().Rrtype})
	}
	z.add(&dns.SOA{
		Hdr: header(origin, dns.TypeSOA, shortTTL), Ns: "ns1." + origin, Mbox: "hostmaster." + origin,
		// Nothing transfers the zone, so the timers only have to look sane to checkers.
		Serial: z.cfg.Keys.Serial(), Refresh: 7200, Retry: 3600, Expire: 1209600, Minttl: shortTTL,
	})
	for _, key := range z.cfg.Keys.Apex {
		z.add(key.DNSKEY)
	}
	validWildcard, bogusWildcard := "*."+measure.ValidBranch+"."+origin, "*."+measure.BogusBranch+"."+origin
	for _, addr := range hostaddr.Distinct(z.cfg.Web) {
		for _, name := range []string{origin, validWildcard, bogusWildcard} {
			z.add(address(name, addr, shortTTL))
		}
	}
	z.nodes[bogusWildcard].bogus = true
	z.valid.records, z.bogus.records = z.nodes[validWildcard].records, z.nodes[bogusWildcard].records
	for _, branch := range branchLabels {
		z.nodes[branch+"."+origin] = &node{records: map[uint16][]dns.RR{}}
	}
}

func (z *Zone) add(records ...dns.RR) {
	for _, rr := range records {
		h := rr.Header()
		if z.nodes[h.Name] == nil {
			z.nodes[h.Name] = &node{records: map[uint16][]dns.RR{}}
		}
		n := z.nodes[h.Name]
		n.records[h.Rrtype] = append(n.records[h.Rrtype], rr)
	}
}

// find returns the node that answers for a name and, where that is a wildcard
// expansion proved by a narrow NSEC, the name directly under the branch.
func (z *Zone) find(name string) (n *node, nextCloser string) {
	if n, ok := z.nodes[name]; ok {
		return n, ""
	}
	branch, label := Split(name, z.cfg.Origin)
	if branch != measure.ValidBranch && branch != measure.BogusBranch {
		return z.fixed(branch, label), ""
	}
	if hasNeighbours(label) {
		parent := branch + "." + z.cfg.Origin
		return z.nodes["*."+parent], label + "." + parent
	}
	if branch == measure.BogusBranch {
		return z.bogus, ""
	}
	return z.valid, ""
}

// fixed finds the test names for people with dig. A malformed sentinel label
// exists too, so that one can see a resolver treat it as an ordinary name.
func (z *Zone) fixed(label, child string) *node {
	switch {
	case child != "":
		return nil
	case slices.Contains(bogusLabels, label):
		return z.bogus
	case label == controlLabel, strings.HasPrefix(label, "root-key-sentinel-"), strings.HasPrefix(label, "kskroll-sentinel-"):
		return z.valid
	default:
		return nil
	}
}

// Split returns the first and second labels under origin of a name in the zone.
// Those that it lacks are empty.
func Split(name, origin string) (first, second string) {
	labels := dns.SplitDomainName(name)
	depth := len(labels) - strings.Count(origin, ".")
	if depth >= 1 {
		first = labels[depth-1]
	}
	if depth >= 2 {
		second = labels[depth-2]
	}
	return first, second
}

// NameServers returns the zone's NS set and its glue. The nth IPv4 and the nth
// IPv6 address make up the nth server.
func NameServers(origin string, addrs []netip.Addr) (ns, glue []dns.RR) {
	seen := map[int]int{}
	for _, addr := range hostaddr.Distinct(addrs) {
		seen[addr.BitLen()]++
		n := seen[addr.BitLen()]
		name := fmt.Sprintf("ns%d.%s", n, origin)
		if n > len(ns) {
			ns = append(ns, &dns.NS{Hdr: header(origin, dns.TypeNS, longTTL), Ns: name})
		}
		glue = append(glue, address(name, addr, longTTL))
	}
	return ns, glue
}

func address(name string, addr netip.Addr, ttl uint32) dns.RR {
	if addr.Is4() {
		return &dns.A{Hdr: header(name, dns.TypeA, ttl), A: addr.AsSlice()}
	}
	return &dns.AAAA{Hdr: header(name, dns.TypeAAAA, ttl), AAAA: addr.AsSlice()}
}

func header(name string, rrtype uint16, ttl uint32) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: rrtype, Class: dns.ClassINET, Ttl: ttl}
}
