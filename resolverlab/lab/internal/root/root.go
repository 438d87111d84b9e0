// Package root is the lab's root zone and its one top-level domain, lab. It signs
// both as the clock moves, and changes the root's keys on command.
package root

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
)

const (
	topLevel = "lab."
	provider = "history." + topLevel

	// defaultTTL is that of the real root's keys and delegations.
	defaultTTL = 48 * time.Hour
	// resignAfter and validity keep every signature good for longer than its TTL.
	resignAfter = 24 * time.Hour
	validity    = 21 * 24 * time.Hour
	// backdating allows for a validator whose clock is slow.
	backdating = time.Hour
)

// Config is what a Root needs.
type Config struct {
	// Now is the clock. Nil means [time.Now].
	Now func() time.Time
	// Rand is the source of keys. Nil means [rand.Reader].
	Rand io.Reader
	// RootAddress and LabAddress are those of the two zones' servers, which may be one.
	RootAddress, LabAddress netip.Addr
	// LabAlgorithm is that of lab. Zero means ECDSA P-256.
	LabAlgorithm uint8
	// SpareSignatures has both RSA zone-signing keys sign, though only one is published.
	// A cache then outlives the change from one to the other, for which the real root
	// takes weeks.
	SpareSignatures bool
	// KeyTTL is the TTL of the root's DNSKEY set, and TTL that of the two zones'
	// own records. Zero means two days.
	KeyTTL, TTL time.Duration
	// OnSignal, if set, is called when a source sends a signal for the first time.
	OnSignal func(Signal)
}

// Root is the two zones. It is safe for concurrent use.
type Root struct {
	cfg     Config
	signals signalLog

	mu   sync.Mutex
	keys map[string]dnssec.Key
	zsks map[uint8]dnssec.Key // by algorithm
	// shortZSK takes the place of the RSA one while another algorithm signs too.
	shortZSK  dnssec.Key
	labKey    dnssec.Key
	keyset    Keyset
	delegated []dns.RR
	past      []pastKeyset
	signed    *zones // nil after a change
}

// zones is what is served for a while.
type zones struct {
	at        time.Time
	root, lab *signedzone.Zone
	// oldSigs are the history's signatures by owner, which lab. did not make.
	oldSigs map[string][]dns.RR
}

// New returns a root with no keys. It answers SERVFAIL until [Root.Sign] is called.
func New(cfg Config) (*Root, error) {
	if !cfg.RootAddress.IsValid() || !cfg.LabAddress.IsValid() {
		return nil, errors.New("the root and lab. each need an address")
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Rand == nil {
		cfg.Rand = rand.Reader
	}
	cfg.KeyTTL, cfg.TTL = cmp.Or(cfg.KeyTTL, defaultTTL), cmp.Or(cfg.TTL, defaultTTL)
	labKey, err := dnssec.Generate(cfg.Rand, topLevel, cmp.Or(cfg.LabAlgorithm, dns.ECDSAP256SHA256), dnssec.KSK)
	if err != nil {
		return nil, err
	}
	return &Root{cfg: cfg, keys: map[string]dnssec.Key{}, zsks: map[uint8]dnssec.Key{}, labKey: labKey}, nil
}

// Hints returns the root's name server and its address.
func (r *Root) Hints() []dns.RR { return r.server(".", "root."+topLevel, r.cfg.RootAddress) }

// Address returns that of the root's name server.
func (r *Root) Address() netip.Addr { return r.cfg.RootAddress }

// HistoryProvider returns the name at which the root's trust history is listed.
func (r *Root) HistoryProvider() string { return provider }

// Delegate adds records, such as a child's NS, glue and DS, to lab.
func (r *Root) Delegate(records []dns.RR) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, err := signedzone.New(signedzone.Config{Records: slices.Concat(r.labRecords(), records)}); err != nil {
		return err
	}
	r.delegated, r.signed = append(r.delegated, records...), nil
	return nil
}

// Answer returns the untruncated response of the server at an address, or nil if
// neither zone is served there.
func (r *Root) Answer(server, from netip.Addr, query *dns.Msg) *dns.Msg {
	if server != r.cfg.RootAddress && server != r.cfg.LabAddress {
		return nil
	}
	z, err := r.current()
	if err != nil {
		return new(dns.Msg).SetRcode(query, dns.RcodeServerFailure)
	}
	if server != r.cfg.LabAddress || server == r.cfg.RootAddress && !Holds(topLevel, query) {
		r.signals.note(from, query, r.cfg.OnSignal)
		return z.root.Answer(query)
	}
	reply := z.lab.Answer(query)
	z.addOldSigs(query, reply)
	return reply
}

// Holds reports whether a server that has both a zone and its parent answers a query
// from the zone. The zone's DS is the parent's (RFC 4035 section 3.1.4.1).
func Holds(zone string, query *dns.Msg) bool {
	if len(query.Question) != 1 {
		return false
	}
	q := query.Question[0]
	return dns.IsSubDomain(zone, q.Name) && (q.Qtype != dns.TypeDS || dns.CanonicalName(q.Name) != zone)
}

// KeysSize returns the bytes in the root's DNSKEY answer.
func (r *Root) KeysSize() (int, error) {
	z, err := r.current()
	if err != nil {
		return 0, err
	}
	packet, err := z.root.Answer(new(dns.Msg).SetQuestion(".", dns.TypeDNSKEY).SetEdns0(dns.MaxMsgSize, true)).Pack()
	return len(packet), err
}

func (r *Root) current() (*zones, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.cfg.Now()
	if z := r.signed; z == nil || now.Before(z.at) || now.Sub(z.at) >= resignAfter {
		z, err := r.sign(now)
		if err != nil {
			return nil, err
		}
		r.signed = z
	}
	return r.signed, nil
}

func (r *Root) sign(now time.Time) (*zones, error) {
	if len(r.keyset.Signers) == 0 {
		return nil, errors.New("no key signs the root")
	}
	z := &zones{at: now, oldSigs: map[string][]dns.RR{}}
	root := r.signing(now)
	root.Records = slices.Concat(r.soa("."), r.Hints(), r.server(topLevel, "ns."+topLevel, r.cfg.LabAddress))
	ds := r.labKey.DS()
	ds.Hdr.Ttl = seconds(r.cfg.TTL)
	root.Records = append(root.Records, ds)
	lab := signedzone.Config{
		Records: r.labRecords(), KeySigners: []dnssec.Key{r.labKey},
		Inception: root.Inception, Expiration: root.Expiration,
	}
	if err := r.addHistory(z, &root, &lab); err != nil {
		return nil, err
	}
	var err error
	if z.root, err = signedzone.New(root); err != nil {
		return nil, err
	}
	z.lab, err = signedzone.New(lab)
	return z, err
}

func (r *Root) labRecords() []dns.RR {
	return slices.Concat(r.soa(topLevel), r.server(topLevel, "ns."+topLevel, r.cfg.LabAddress), r.Hints()[1:], r.delegated)
}

func (r *Root) soa(zone string) []dns.RR {
	return []dns.RR{&dns.SOA{
		Hdr: r.header(zone, dns.TypeSOA), Ns: "root." + topLevel, Mbox: "hostmaster." + topLevel,
		Serial: 1, Refresh: 1800, Retry: 900, Expire: 604800, Minttl: seconds(min(r.cfg.KeyTTL, time.Hour)),
	}}
}

// server returns a zone's NS record, and then the server's address.
func (r *Root) server(zone, host string, address netip.Addr) []dns.RR {
	ns := &dns.NS{Hdr: r.header(zone, dns.TypeNS), Ns: host}
	if address.Is4() {
		return []dns.RR{ns, &dns.A{Hdr: r.header(host, dns.TypeA), A: address.AsSlice()}}
	}
	return []dns.RR{ns, &dns.AAAA{Hdr: r.header(host, dns.TypeAAAA), AAAA: address.AsSlice()}}
}

func (r *Root) header(name string, rrtype uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: rrtype, Class: dns.ClassINET, Ttl: seconds(r.cfg.TTL)}
}

func seconds(d time.Duration) uint32 { return uint32(d / time.Second) }
