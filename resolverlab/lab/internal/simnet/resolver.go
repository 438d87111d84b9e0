package simnet

import (
	"cmp"
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/truth"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

const (
	// cacheSize holds the chain of trust and a few visits, whose names never recur.
	cacheSize = 64
	// probeSpread keeps resolvers from probing in step: it is the root's refresh time.
	probeSpread = 24 * time.Hour
)

// never is after the end of any scenario.
var never = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

// Resolver is a host that runs the reference resolver, or the front of a farm.
type Resolver struct {
	// Network is an index into the scenario's.
	Network int

	internet *Internet
	kind     *scenario.Resolver
	address  netip.Addr
	rand     *rand.Rand
	members  []*Resolver
	upstream *Resolver
	// heard is false for one that only the lab itself asks, whose queries are in no capture.
	heard bool

	// keys are those in its settings, and disk is its RFC 5011 state.
	keys []string
	disk trustanchor.Storage

	anchors *trustanchor.Store
	process *resolver.Resolver

	updates             []scenario.Update // those still to come
	probe, restart, due time.Time
}

// Answer returns the reply to a client, or nil if the host is offline.
func (r *Resolver) Answer(ctx context.Context, query *dns.Msg) *dns.Msg {
	switch {
	case len(r.members) > 0:
		return r.members[r.rand.IntN(len(r.members))].Answer(ctx, query)
	case r.offline():
		return nil
	}
	return r.process.Answer(ctx, query)
}

// Members returns those of a farm, each of which is as likely to get a query.
func (r *Resolver) Members() []*Resolver { return r.members }

// Address returns the one that its queries come from.
func (r *Resolver) Address() netip.Addr { return r.address }

// hideMembers puts a farm's members behind its own address, as NAT does.
func (r *Resolver) hideMembers() {
	for _, member := range r.members {
		member.address = r.address
		member.hideMembers()
	}
}

func (r *Resolver) offline() bool {
	return r.kind.Offline != nil && r.kind.Offline.Holds(r.internet.cfg.Now())
}

// boot starts the resolver afresh, from its settings and what is on its disk.
func (r *Resolver) boot() error {
	var records []dns.RR
	for _, name := range r.keys {
		records = append(records, r.internet.cfg.Keys[name])
	}
	keys, err := trustanchor.FromRecords(records...)
	if err != nil {
		return err
	}
	if r.kind.Anchors == scenario.Managed && (r.disk == nil || r.kind.ReadOnly) {
		r.disk = &trustanchor.Memory{}
	}
	return r.start(keys)
}

func (r *Resolver) start(keys []trustanchor.Key) (err error) {
	in, kind := r.internet, r.kind
	if len(keys) > 0 {
		r.anchors, err = trustanchor.Open(trustanchor.Config{
			Keys: keys, Storage: r.disk, Now: in.cfg.Now, Verify: in.verifier.verify, Algorithms: kind.Algorithms,
		})
		if err != nil {
			return err
		}
	}
	cfg := resolver.Config{
		Anchors: r.anchors, Verify: in.verifier.verify, Algorithms: kind.Algorithms,
		NoSentinel:    kind.Sentinel == scenario.None || kind.Sentinel == scenario.Draft,
		DraftSentinel: kind.Sentinel == scenario.Draft, NoAlgorithmSignals: !kind.Signals,
		SkipLabels: kind.SkipLabels, AggressiveNSEC: kind.AggressiveNSEC, FailureTTL: kind.FailureTTL,
		Transport: link{r}, EDNSSize: kind.EDNSSize, CacheSize: cacheSize, Now: in.cfg.Now,
		// Its own, so that how many queries it sends decides nothing else.
		Rand: rand.NewPCG(r.rand.Uint64(), 0),
	}
	if r.upstream != nil {
		cfg.Forward, cfg.ForwardCD = []netip.AddrPort{netip.AddrPortFrom(r.upstream.address, 53)}, kind.ForwardCD
	} else {
		cfg.RootHints = in.cfg.Root.Hints()
	}
	if kind.History && r.disk != nil {
		cfg.History = &resolver.History{}
	}
	r.process, err = resolver.New(cfg)
	return err
}

// schedule sets the first timers.
func (r *Resolver) schedule(now time.Time) {
	within := func(d time.Duration) time.Time {
		return now.Add(time.Duration(r.rand.Int64N(int64(d)))).Truncate(time.Second)
	}
	r.probe, r.restart = never, never
	if r.kind.Anchors == scenario.Managed {
		r.probe = within(probeSpread)
	}
	if r.kind.RestartEvery > 0 {
		r.restart = within(r.kind.RestartEvery)
	}
	r.setDue(now)
}

func (r *Resolver) setDue(now time.Time) {
	times := []time.Time{r.probe, r.restart}
	if len(r.updates) > 0 {
		times = append(times, r.updates[0].At)
	}
	if r.due = slices.MinFunc(times, time.Time.Compare); r.due.Before(now) {
		r.due = now
	}
	if off := r.kind.Offline; off != nil && off.Holds(r.due) {
		r.due = off.Until
	}
}

// tick does what is due: an operator's update, a restart, a probe.
func (r *Resolver) tick(ctx context.Context, now time.Time) error {
	reboot := !r.restart.After(now)
	if reboot {
		r.restart = now.Add(r.kind.RestartEvery)
	}
	for len(r.updates) > 0 && !r.updates[0].At.After(now) {
		r.keys, r.disk, r.updates, reboot = r.updates[0].Keys, nil, r.updates[1:], true
	}
	if reboot {
		if err := r.boot(); err != nil {
			return err
		}
	}
	if r.probe = r.process.Refresh(ctx); r.probe.IsZero() {
		r.probe = never
	}
	r.setDue(now)
	return nil
}

func (r *Resolver) trusted() []trustanchor.Key {
	if r.anchors == nil {
		return nil
	}
	return slices.DeleteFunc(r.anchors.Keys("."), func(k trustanchor.Key) bool {
		return k.State != trustanchor.Valid && k.State != trustanchor.Missing
	})
}

// Twin returns a resolver with the same settings and trusted keys, which shares
// no state with the other resolvers. The seed decides which members of a farm it uses.
func (r *Resolver) Twin(seed uint64) (*Resolver, error) { return r.twin(seed, false) }

func (r *Resolver) twin(seed uint64, heard bool) (*Resolver, error) {
	twin := &Resolver{Network: r.Network, internet: r.internet, kind: r.kind, address: r.address, rand: rand.New(rand.NewPCG(seed, 3)), heard: heard}
	for _, member := range r.members {
		m, err := member.twin(twin.rand.Uint64(), heard)
		if err != nil {
			return nil, err
		}
		twin.members = append(twin.members, m)
	}
	if r.upstream != nil {
		var err error
		if twin.upstream, err = r.upstream.twin(twin.rand.Uint64(), heard); err != nil {
			return nil, err
		}
	}
	return twin, twin.start(r.trusted())
}

// holdings reads settings and key stores. It sends no query.
func holdings(resolvers []*Resolver) []truth.Resolver {
	var all []truth.Resolver
	for _, r := range resolvers {
		held := truth.Resolver{
			Offline: r.offline(), Algorithms: r.kind.Algorithms, SetsCD: r.kind.ForwardCD, Members: holdings(r.members),
			EDNSSize: int(cmp.Or(r.kind.EDNSSize, scenario.Unfragmented)), NoTCP: r.kind.NoTCP,
		}
		if r.kind.LosesFragments {
			held.LargestUDP = scenario.Unfragmented
		}
		for _, k := range r.trusted() {
			held.Anchors = append(held.Anchors, truth.Key{Public: k.DNSKEY.PublicKey, Algorithm: k.DNSKEY.Algorithm})
		}
		if r.upstream != nil {
			held.Upstream = &holdings([]*Resolver{r.upstream})[0]
		}
		all = append(all, held)
	}
	return all
}
