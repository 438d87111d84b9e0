package resolver_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnssec"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver"
	"github.com/rollcall-dns/rollcall/resolverlab/resolver/internal/rpl"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor"
)

// replayAlgorithms adds DSA, with which most scenarios were signed.
var replayAlgorithms = append([]uint8{dns.DSA, dns.DSANSEC3SHA1}, dnssec.Algorithms[:]...)

// replay plays a scenario through a new resolver, and returns what that asked.
func replay(ctx context.Context, text string) (trace string, err error) {
	defer func() {
		if cause := recover(); cause != nil { // one file must not end the others
			err = fmt.Errorf("%w: %v", errReplayPanic, cause)
		}
	}()
	scenario, err := rpl.Parse(text)
	if err != nil {
		return "", err
	}
	player := rpl.NewPlayer(scenario)
	subject, err := newReplaySubject(&scenario.Settings, player)
	if err != nil {
		return "", err
	}
	err = player.Play(ctx, subject)
	return player.Trace(), err
}

var errReplayPanic = errors.New("panic")

// replaySubject is the resolver with its trust anchors.
type replaySubject struct {
	*resolver.Resolver
	anchors *trustanchor.Store
}

func newReplaySubject(s *rpl.Settings, player *rpl.Player) (*replaySubject, error) {
	if len(s.Uncommon) > 0 {
		return nil, fmt.Errorf("the resolver has no setting like %q", s.Uncommon)
	}
	for zone := range s.Forwards {
		if zone != "." {
			return nil, fmt.Errorf("the resolver cannot forward %s alone", zone)
		}
	}
	anchors, err := replayAnchors(s, player)
	if err != nil {
		return nil, err
	}
	stubs := maps.Clone(s.Stubs)
	delete(stubs, ".")
	r, err := resolver.New(resolver.Config{
		RootHints:       replayHints(s),
		Stubs:           stubs,
		Forward:         s.Forwards["."],
		ForwardCD:       true,
		Anchors:         anchors,
		Insecure:        s.Insecure,
		Transport:       player,
		Now:             player.Now,
		Verify:          verifyWeak,
		Algorithms:      replayAlgorithms,
		AggressiveNSEC:  s.Aggressive,
		NoSentinel:      !s.Sentinel,
		NoMinimisation:  !s.Minimise,
		NoKeyTagSignals: !s.Signal,
		Rand:            rand.NewPCG(1, 2),
	})
	return &replaySubject{r, anchors}, err
}

func replayHints(s *rpl.Settings) []dns.RR {
	servers := s.Stubs["."]
	if len(servers) == 0 { // the scenario leaves the root out, or answers at any address
		servers = []netip.AddrPort{netip.MustParseAddrPort("192.0.2.53:53")}
	}
	header := func(name string, rrtype uint16) dns.RR_Header {
		return dns.RR_Header{Name: name, Rrtype: rrtype, Class: dns.ClassINET, Ttl: 3600}
	}
	hints := []dns.RR{&dns.NS{Hdr: header(".", dns.TypeNS), Ns: s.RootName}}
	for _, server := range servers {
		if ip := server.Addr(); ip.Is4() {
			hints = append(hints, &dns.A{Hdr: header(s.RootName, dns.TypeA), A: ip.AsSlice()})
		} else {
			hints = append(hints, &dns.AAAA{Hdr: header(s.RootName, dns.TypeAAAA), AAAA: ip.AsSlice()})
		}
	}
	return hints
}

func replayAnchors(s *rpl.Settings, player *rpl.Player) (*trustanchor.Store, error) {
	keys, err := trustanchor.FromRecords(s.Anchors...)
	if err != nil {
		return nil, err
	}
	var static []string
	for _, key := range keys {
		static = append(static, key.Zone)
	}
	for _, managed := range s.Managed {
		made, err := trustanchor.FromRecords(managed.Record)
		if err != nil {
			return nil, err
		}
		key := made[0]
		key.Since = managed.Since
		for state := range trustanchor.Removed + 1 {
			if state.String() == managed.State {
				key.State = state
			}
		}
		keys = append(keys, key)
	}
	return trustanchor.Open(trustanchor.Config{
		Keys: keys, Static: slices.Compact(static), Storage: new(trustanchor.Memory),
		Now: player.Now, Verify: verifyWeak, Algorithms: replayAlgorithms,
	})
}

func (s *replaySubject) NextProbe() time.Time {
	_, next := s.anchors.Due()
	return next
}

func (s *replaySubject) ManagedKeys() []rpl.Key {
	var keys []rpl.Key
	for _, zone := range s.anchors.Zones() {
		if !s.anchors.Status(zone).Managed {
			continue
		}
		for _, key := range s.anchors.Keys(zone) {
			managed := rpl.Key{Record: key.DS, State: key.State.String()}
			if key.DNSKEY != nil {
				managed.Record = key.DNSKEY
			}
			keys = append(keys, managed)
		}
	}
	return keys
}
