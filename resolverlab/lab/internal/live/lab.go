package live

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

// These bound what a lab that is left running remembers.
const (
	maxProbes  = 64
	maxSources = 4096
)

// lab is the running lab, and implements certify.Lab.
type lab struct {
	cfg     Config
	at      addresses
	root    *root.Root
	issuer  *visit.Issuer
	sources sources

	// rolling is held for a whole rollover, and guards anchor and keys.
	rolling sync.Mutex
	anchor  string
	keys    int

	// mu makes a probe and its answer one step, so each belongs to one keyset.
	mu     sync.Mutex
	probes map[netip.Addr][]time.Time
}

func (l *lab) answer(server, from netip.Addr, query *dns.Msg) *dns.Msg {
	if server == l.at.root && len(query.Question) == 1 && query.Question[0].Name == "." && query.Question[0].Qtype == dns.TypeDNSKEY {
		l.mu.Lock()
		defer l.mu.Unlock()
		times := l.probes[from]
		if len(times) == maxProbes {
			times = slices.Delete(times, 1, 2) // the first dates the hold-down
		}
		if times != nil || len(l.probes) < maxSources {
			l.probes[from] = append(times, time.Now())
		}
	}
	return l.root.Answer(server, from, query)
}

func (l *lab) HoldDown() time.Duration { return l.cfg.HoldDown }

func (l *lab) Anchor() string { return l.anchor }

func (l *lab) ChangesAlgorithm() bool { return l.cfg.Rollover == AlgorithmRollover }

// algorithm is that of the anchor and of the zones below, between rollovers.
func (l *lab) algorithm() uint8 {
	if l.ChangesAlgorithm() {
		return dns.RSASHA256
	}
	return dns.ECDSAP256SHA256
}

func (l *lab) NewKey(algorithm uint8) (string, error) {
	l.keys++
	name := fmt.Sprint("ksk-", l.keys)
	return name, l.root.Generate(name, algorithm)
}

func (l *lab) Tags(name string) (plain, revoked uint16) {
	key := l.root.Key(name)
	return key.Tag(), key.Revoked().Tag()
}

func (l *lab) Replace(keyset root.Keyset) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.probes)
	return l.root.Replace(keyset)
}

func (l *lab) Keys() []dns.RR {
	query := new(dns.Msg).SetQuestion(".", dns.TypeDNSKEY).SetEdns0(dns.MaxMsgSize, true)
	return l.root.Answer(l.at.root, l.at.root, query).Answer
}

func (l *lab) Probes(from netip.Addr) []time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.probes[from])
}

func (l *lab) Names() (good, bogus string) {
	id := l.issuer.Issue(time.Now(), sentinel.Question{}, visit.Probe)
	zone := testZone
	if l.ChangesAlgorithm() {
		zone = measure.RSAControl.Row().Child + "." + zone // a validator without ECDSA validates only there
	}
	under := func(branch string) string { return fmt.Sprintf("%s.%s.%s.", id, branch, zone) }
	return under(measure.ValidBranch), under(measure.BogusBranch)
}

func (l *lab) Source(good string) netip.Addr {
	label, _, _ := strings.Cut(good, ".")
	id, _ := visit.ParseID(label) // the zero id is never stored
	l.sources.mu.Lock()
	defer l.sources.mu.Unlock()
	return l.sources.byVisit[id]
}

func (l *lab) Exchange(ctx context.Context, query *dns.Msg, resolver netip.AddrPort) *dns.Msg {
	reply, err := dnsclient.Client{}.Exchange(ctx, query, resolver.String())
	if err != nil || reply.Truncated {
		return nil
	}
	return reply
}

// sources notes who asked the test zone about each visit.
type sources struct {
	mu      sync.Mutex
	byVisit map[visit.ID]netip.Addr
}

// Log implements [event.Logger].
func (s *sources) Log(e event.Event) {
	q, ok := e.(*event.Query)
	if !ok || q.Visit.IsZero() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byVisit == nil || len(s.byVisit) == maxSources {
		s.byVisit = map[visit.ID]netip.Addr{}
	}
	s.byVisit[q.Visit] = q.Source
}
