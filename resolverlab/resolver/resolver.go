// Package resolver is an iterative, validating DNS resolver with the root key
// sentinel (RFC 1034, 4033 to 4035, 5155, 6840 and 8509).
//
// A query goes down through these files, each of which calls the next:
//
//	answer.go    the client's view: flags, extended errors, the sentinel
//	alias.go     CNAME and DNAME chains, one name at a time
//	lookup.go    one name and type: from the cache, or fetched and judged
//	iterate.go   from the closest known zone down to the one that answers
//	exchange.go  one question to one zone's servers
//	scrub.go     what may be believed of a reply
//
// Judging starts in validate.go, which takes its keys from chain.go and its
// proofs from nsec.go and nsec3.go. Every bound on work is in budget.go.
package resolver

import (
	"cmp"
	cryptorand "crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// Config describes a resolver. It needs RootHints, Stubs or Forward.
type Config struct {
	// RootHints holds the root's NS records and their addresses.
	RootHints []dns.RR
	// Stubs names the servers of some zones, in place of any delegation.
	Stubs map[string][]netip.AddrPort
	// Forward lists recursive resolvers to ask, in order, instead of iterating.
	// Stubs still apply.
	Forward []netip.AddrPort
	// ForwardCD sets the CD bit on every forwarded query (RFC 6840 section 5.9).
	// Without it, the client's bit is copied.
	ForwardCD bool
	// SkipLabels asks for a DS set only at each signer's name. Without it, the chain of
	// trust is followed as dnsmasq follows it, with a DS query at every label.
	SkipLabels bool

	// Anchors holds the trust points. Nil means that nothing is validated.
	Anchors *trustanchor.Store
	// Insecure lists negative trust anchors (RFC 7646): names at and below which
	// nothing is validated, down to the next trust point.
	Insecure []string
	// History, if set, lets stale anchors be recovered from a trust history.
	History *History
	// Verify replaces the cryptographic check of a signature.
	Verify trustanchor.Verifier
	// Algorithms and Digests are the DNSKEY algorithms and DS digest types to
	// understand. Nil means all that are supported. With Verify set, they may
	// include others.
	Algorithms, Digests []uint8

	// NoSentinel turns off the sentinel of RFC 8509.
	NoSentinel bool
	// DraftSentinel turns on that of draft-ietf-dnsop-kskroll-sentinel-01,
	// whatever NoSentinel says.
	DraftSentinel bool
	// NoMinimisation sends the full name to every server (RFC 9156).
	NoMinimisation bool
	// NoAlgorithmSignals sends no DAU, DHU or N3U option (RFC 6975).
	NoAlgorithmSignals bool
	// NoKeyTagSignals sends no key tag option or query (RFC 8145).
	NoKeyTagSignals bool

	// Transport carries queries. Nil means real sockets.
	Transport Transport
	// EDNSSize is the largest UDP reply that it asks for. Zero means 1232.
	EDNSSize uint16
	// Port is that of the servers in hints and referrals. Zero means 53.
	Port uint16
	// Source is the address that real sockets send from, if it is set.
	Source netip.Addr
	// CacheSize bounds the cached responses, and likewise the cached
	// delegations. Zero means 10,000.
	CacheSize int
	// AggressiveNSEC answers new questions from cached NSEC records and wildcards
	// (RFC 8198).
	AggressiveNSEC bool
	// FailureTTL is how long a question that no server answered fails without being
	// asked again (RFC 9520), from 1 s to 5 min. Zero caches no such failure.
	FailureTTL time.Duration

	// Now is the clock. Nil means time.Now.
	Now func() time.Time
	// Rand picks query ids and servers. Nil means crypto/rand, which is the only
	// safe choice on a real network.
	Rand rand.Source
	// Log gets failed probes as warnings, and failed queries at debug level.
	Log *slog.Logger
}

// Resolver answers queries. It is safe for concurrent use.
type Resolver struct {
	cfg   Config
	hints *delegation // nil without root hints
	stubs map[string]*delegation
	// insecure is cfg.Insecure in canonical form.
	insecure []string
	// hasAliases spares the search for a cached alias until there has been one.
	hasAliases atomic.Bool

	responses   *cache[responseKey, *response]
	delegations *cache[string, *delegation]
	digests     *lru.Cache[dns.DNSKEY, *dns.DS]
	pieces      *pieces                      // nil without AggressiveNSEC
	failures    *cache[responseKey, failure] // nil without FailureTTL

	recovery recovery

	randMu sync.Mutex
	rand   *rand.Rand
}

const defaultCacheSize = 10_000

var supportedDigests = []uint8{dns.SHA1, dns.SHA256, dns.SHA384}

// New returns a resolver with an empty cache. It starts nothing and sends nothing.
func New(cfg Config) (*Resolver, error) {
	cfg = cfg.withDefaults()
	if err := cfg.check(); err != nil {
		return nil, fmt.Errorf("configuring the resolver: %w", err)
	}
	r := &Resolver{
		cfg:         cfg,
		stubs:       map[string]*delegation{},
		responses:   newCache[responseKey, *response](cfg.CacheSize),
		delegations: newCache[string, *delegation](cfg.CacheSize),
		rand:        rand.New(cfg.Rand),
	}
	r.digests, _ = lru.New[dns.DNSKEY, *dns.DS](cfg.CacheSize) // Only a size below one is refused.
	if cfg.AggressiveNSEC {
		r.pieces = &pieces{sets: newCache[question, piece](cfg.CacheSize), limit: cfg.CacheSize}
	}
	if cfg.FailureTTL != 0 {
		r.failures = newCache[responseKey, failure](cfg.CacheSize)
	}
	for zone, servers := range cfg.Stubs {
		zone = dns.CanonicalName(zone)
		r.stubs[zone] = &delegation{zone: zone, servers: slices.Clone(servers)}
	}
	for _, zone := range cfg.Insecure {
		name, ok := wireName(zone)
		if !ok || zone == "" {
			return nil, fmt.Errorf("configuring the resolver: the negative trust anchor %q is not a domain name", zone)
		}
		r.insecure = append(r.insecure, name)
	}
	if len(cfg.RootHints) > 0 {
		sets := group(cfg.RootHints, ".")
		if ns := find(sets, ".", dns.TypeNS); ns != nil {
			r.hints = newDelegation(ns, sets, cfg.Port)
		}
		if r.hints == nil || len(r.hints.servers) == 0 {
			return nil, errors.New("configuring the resolver: the root hints need an NS record for the root, and an address for it")
		}
	}
	return r, nil
}

func (c Config) withDefaults() Config {
	c.Port, c.EDNSSize = cmp.Or(c.Port, 53), cmp.Or(c.EDNSSize, udpSize)
	c.CacheSize = cmp.Or(c.CacheSize, defaultCacheSize)
	if c.Algorithms == nil {
		c.Algorithms = dnssec.Algorithms[:]
	}
	if c.Digests == nil {
		c.Digests = supportedDigests
	}
	if c.Transport == nil {
		c.Transport = sockets{source: c.Source}
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	if c.Rand == nil {
		c.Rand = cryptoSource{}
	}
	if c.Log == nil {
		c.Log = slog.New(slog.DiscardHandler)
	}
	return c
}

func (c Config) check() error {
	if len(c.RootHints)+len(c.Stubs)+len(c.Forward) == 0 {
		return errors.New("there is nobody to ask: give root hints, a stub zone or a forwarder")
	}
	if c.CacheSize < 0 {
		return fmt.Errorf("the cache size %d is negative", c.CacheSize)
	}
	if c.FailureTTL != 0 && (c.FailureTTL < minFailureTTL || c.FailureTTL > maxFailureTTL) {
		return fmt.Errorf("failures cannot be cached for %v: choose from %v to %v, or 0", c.FailureTTL, minFailureTTL, maxFailureTTL)
	}
	for zone, servers := range c.Stubs {
		if _, ok := dns.IsDomainName(zone); !ok || len(servers) == 0 {
			return fmt.Errorf("the stub zone %q needs a valid name and a server", zone)
		}
	}
	if c.Verify != nil {
		return nil
	}
	for _, algorithm := range c.Algorithms {
		if !dnssec.Supported(algorithm) {
			return fmt.Errorf("%w %d", dnssec.ErrAlgorithm, algorithm)
		}
	}
	for _, digest := range c.Digests {
		if !slices.Contains(supportedDigests, digest) {
			return fmt.Errorf("unsupported DS digest type %d", digest)
		}
	}
	return nil
}

// random returns a number in [0, n).
func (r *Resolver) random(n int) int {
	r.randMu.Lock()
	defer r.randMu.Unlock()
	return r.rand.IntN(n)
}

type cryptoSource struct{}

func (cryptoSource) Uint64() uint64 {
	var b [8]byte
	_, _ = cryptorand.Read(b[:]) // It never fails.
	return binary.BigEndian.Uint64(b[:])
}
