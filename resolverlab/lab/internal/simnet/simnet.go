// Package simnet is the lab's simulated internet. It builds a scenario's reference
// resolvers and households, joins them to the lab's servers without sockets, and
// keeps their timers. Nothing in it is safe for concurrent use: taking turns is
// what lets a seed reproduce a run.
package simnet

import (
	"cmp"
	"container/heap"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/truth"
)

// Config is what [New] needs.
type Config struct {
	Scenario *scenario.Scenario
	Seed     uint64
	Now      func() time.Time
	Root     *root.Root
	// Keys are the root's, by name.
	Keys        map[string]*dns.DNSKEY
	Zone        *authserver.Server
	ZoneAddress netip.Addr
}

// Household is users of one network who have the very same resolvers.
type Household struct {
	Group string
	// Network is an index into the scenario's, and Share a part of its users.
	Network   int
	Share     float64
	Resolvers []*Resolver
	Habits    scenario.Habits
}

// Holdings returns what the household's resolvers hold now.
func (h *Household) Holdings() []truth.Resolver { return holdings(h.Resolvers) }

// Internet is every resolver of a lab, and the households that use them.
type Internet struct {
	Households []*Household
	// AtRoot, if set, is told of each query that the root gets from a resolver or from
	// [Users], and of the reply that the root sent.
	AtRoot func(from netip.Addr, network string, query, reply *dns.Msg)

	cfg      Config
	rand     *rand.Rand
	verifier verifier
	shared   map[slot]*Resolver
	examples map[string]*Resolver
	hosts    []int // the addresses taken in each network
	timers   timers
}

// A slot tells apart the resolvers of one kind in one network.
type slot struct {
	kind                   string
	network, copy, ordinal int
}

// New builds the resolvers. None sends a query yet.
func New(cfg Config) (*Internet, error) {
	in := &Internet{
		cfg: cfg, rand: rand.New(rand.NewPCG(cfg.Seed, 1)), verifier: verifier{seen: map[string]error{}},
		shared: map[slot]*Resolver{}, examples: map[string]*Resolver{}, hosts: make([]int, len(cfg.Scenario.Networks)),
	}
	for i, n := range cfg.Scenario.Networks {
		in.populate(i, cfg.Scenario.Mixes[n.Mix])
	}
	for _, r := range in.timers {
		if err := r.boot(); err != nil {
			return nil, fmt.Errorf("starting a resolver of the kind %q: %w", r.kind.Name, err)
		}
	}
	heap.Init(&in.timers)
	return in, nil
}

func (in *Internet) populate(network int, groups []scenario.Group) {
	var total float64
	for _, g := range groups {
		total += g.Share
	}
	for _, g := range groups {
		copies := max(g.Copies, 1)
		for c := range copies {
			h := &Household{
				Group: cmp.Or(g.Name, strings.Join(g.Resolvers, " + ")), Network: network,
				Share: g.Share / total / float64(copies), Habits: *cmp.Or(g.Visitors, &in.cfg.Scenario.Visitors),
			}
			listed := map[string]int{}
			for _, kind := range g.Resolvers {
				h.Resolvers = append(h.Resolvers, in.at(slot{kind, network, c, listed[kind]}))
				listed[kind]++
			}
			in.Households = append(in.Households, h)
		}
	}
}

// at returns the resolver in a slot, which groups of one network share.
func (in *Internet) at(s slot) *Resolver {
	kind := in.cfg.Scenario.Kind(s.kind)
	for i, n := range in.cfg.Scenario.Networks {
		if n.ASN == kind.Public {
			s = slot{kind: s.kind, network: i}
			break
		}
	}
	if in.shared[s] == nil {
		in.shared[s] = in.build(kind, s.network)
	}
	return in.shared[s]
}

func (in *Internet) build(kind *scenario.Resolver, network int) *Resolver {
	r := &Resolver{Network: network, internet: in, kind: kind, rand: rand.New(rand.NewPCG(in.rand.Uint64(), 0)), keys: kind.Keys, updates: kind.Updates, heard: true}
	if in.examples[kind.Name] == nil {
		in.examples[kind.Name] = r
	}
	in.hosts[network]++
	r.address = resolverAddress(network, in.hosts[network])
	for _, member := range kind.Farm {
		r.members = append(r.members, in.build(in.cfg.Scenario.Kind(member), network))
	}
	if kind.SharedAddress {
		r.hideMembers()
	}
	if kind.Forward != "" {
		r.upstream = in.at(slot{kind: kind.Forward, network: network})
	}
	if len(r.members) == 0 {
		r.schedule(in.cfg.Now())
		in.timers = append(in.timers, r)
	}
	return r
}

// Size counts the resolvers, and each member of a farm.
func (in *Internet) Size() int { return len(in.timers) }

// Example returns the first resolver of a kind, or nil if nobody uses one.
func (in *Internet) Example(kind string) *Resolver { return in.examples[kind] }

// Due returns when [Internet.Step] must next be called.
func (in *Internet) Due() time.Time { return in.timers[0].due }

// Step runs the timer that is due.
func (in *Internet) Step(ctx context.Context) error {
	r := in.timers[0]
	if err := r.tick(ctx, in.cfg.Now()); err != nil {
		return fmt.Errorf("restarting a resolver of the kind %q: %w", r.kind.Name, err)
	}
	heap.Fix(&in.timers, 0)
	return nil
}

// timers is a heap of resolvers, the soonest due first.
type timers []*Resolver

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].due.Before(t[j].due) }
func (t timers) Swap(i, j int)      { t[i], t[j] = t[j], t[i] }
func (t *timers) Push(r any)        { *t = append(*t, r.(*Resolver)) }

func (t *timers) Pop() any {
	last := (*t)[len(*t)-1]
	*t = (*t)[:len(*t)-1]
	return last
}
