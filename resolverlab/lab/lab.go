// Package lab plays a root key roll on a virtual clock, has the real platform
// measure it, and compares the verdicts with what each resolver really holds.
//
// The embedded ClickHouse runs as a child of the calling program, which must
// therefore be rollcall or one of its tests.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/algotest"
	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/fleet"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/visitor"
	"github.com/rollcall-dns/rollcall/web"
)

// Config is what [Start] needs.
type Config struct {
	Scenario *Scenario
	Seed     uint64
	// Visits overrides the scenario's number, unless it is 0.
	Visits int
	// Dir is where the lab makes a folder for NATS and ClickHouse, which
	// [Lab.Close] removes. Empty means the system's temporary folder.
	Dir string
	// EngineLibrary is the path of the embedded ClickHouse engine.
	EngineLibrary string
	// Pace spreads [Lab.Run] over at least this long.
	Pace time.Duration
	// Progress, if set, is called now and then by [Lab.Run], and at its end.
	Progress func(Progress)
	// Log may be nil.
	Log *slog.Logger

	// database, if set, is used in place of an engine of the lab's own.
	database *clickhouse.Options
}

// Lab is a small internet and the platform that measures it.
type Lab struct {
	cfg      Config
	spec     *scenario.Scenario
	atlas    atlas
	clock    platform.Clock
	platform *platform.Platform
	site     http.Handler
	ran      atomic.Bool

	// world is held by whoever moves the clock or sends DNS messages. They take
	// turns in an order that the seed alone decides.
	world sync.Mutex
	root  *rootZone
	fleet *fleet.Fleet
}

// Start brings up the root, the resolvers and the platform, at the scenario's
// first moment. The caller must close the lab.
func Start(ctx context.Context, cfg Config) (_ *Lab, err error) {
	if cfg.Scenario == nil || cfg.Scenario.spec == nil {
		return nil, errors.New("the lab needs a scenario from Load")
	}
	if cfg.Visits < 0 || cfg.Visits > scenario.MaxVisits {
		return nil, fmt.Errorf("the lab cannot play %d visits: choose from 1 to %d", cfg.Visits, scenario.MaxVisits)
	}
	l := &Lab{cfg: cfg, spec: cfg.Scenario.spec, atlas: newAtlas(cfg.Scenario.spec)}
	l.cfg.Visits = cmp.Or(cfg.Visits, l.spec.Visits)
	l.clock.Set(l.spec.Start())

	// Drawing RSA keys takes about as long as starting the engine.
	var rootErr error
	var drawing sync.WaitGroup
	drawing.Go(func() { l.root, rootErr = newRootZone(l.spec, cfg.Seed, l.clock.Now) })
	l.platform, err = platform.Start(ctx, platform.Config{
		Dir: cfg.Dir, EngineLibrary: cfg.EngineLibrary, Database: cfg.database,
		Locate: l.atlas.Locate, Now: l.clock.Now, Log: cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
	})
	drawing.Wait()
	if err == nil {
		if err = rootErr; err == nil {
			err = l.connect()
		}
		if err != nil {
			err = errors.Join(err, l.Close())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("starting the lab: %w", err)
	}
	return l, nil
}

// connect puts the test zone under the root, and the resolvers in front of both.
func (l *Lab) connect() (err error) {
	if err := l.root.Delegate(l.platform.Delegation); err != nil {
		return err
	}
	l.fleet, err = fleet.New(fleet.Config{
		Scenario: l.spec, Seed: l.cfg.Seed, Now: l.clock.Now,
		Root: l.root.Root, Keys: l.root.keys, Zone: l.platform.DNS, ZoneAddress: platform.Address,
	})
	if err == nil {
		l.site, err = l.webNode(l.clock.Now)
	}
	return err
}

func (l *Lab) webNode(now func() time.Time) (http.Handler, error) {
	return l.platform.Web(web.Config{Campaigns: l.root.campaigns, Now: now, Atlas: l.atlas, Public: true, Simulation: simulation{l}})
}

// Handler returns the web role, whose pages say that their data is simulated.
func (l *Lab) Handler() http.Handler { return l.site }

// Close stops the platform and removes its data. [Lab.Run] must have returned.
func (l *Lab) Close() error { return l.platform.Close() }

// Networks lists the scenario's networks.
func (l *Lab) Networks() []Network {
	networks := make([]Network, len(l.spec.Networks))
	for i, n := range l.spec.Networks {
		networks[i] = Network{ASN: n.ASN, Name: n.Name, Country: n.Country, Users: n.Users, Prefixes: fleet.Prefixes(i)}
	}
	return networks
}

// Resolvers lists one resolver of each kind.
func (l *Lab) Resolvers() []ResolverInfo {
	var list []ResolverInfo
	for _, kind := range l.spec.Resolvers {
		if r := l.fleet.Example(kind.Name); r != nil {
			n := l.spec.Networks[r.Network]
			where := fmt.Sprintf("In %s (AS%d, %s).", n.Name, n.ASN, n.Country)
			list = append(list, ResolverInfo{kind.Name, cmp.Or(kind.Description, kind.Name+".") + " " + where})
		}
	}
	return list
}

// Check makes one /check visit at the current virtual time, and returns once it
// is stored. It goes through a twin of the named resolver, with the same keys and
// an empty cache, so that it cannot change the result of a run.
func (l *Lab) Check(ctx context.Context, name string) (visit.ID, error) {
	v, err := l.checkThrough(ctx, name)
	if err == nil {
		err = l.deliverAlone(ctx, v)
	}
	if err == nil {
		err = l.platform.Await(ctx, map[visit.ID]int{v.ID: v.Facts()})
	}
	if err != nil {
		return visit.ID{}, fmt.Errorf("testing the resolver %q: %w", name, err)
	}
	return v.ID, nil
}

func (l *Lab) checkThrough(ctx context.Context, name string) (*visitor.Visit, error) {
	l.world.Lock()
	defer l.world.Unlock()
	original := l.fleet.Example(name)
	if original == nil {
		return nil, fmt.Errorf("the scenario has none of that name: %w", report.ErrNotFound)
	}
	twin, err := original.Twin()
	if err != nil {
		return nil, err
	}
	who := visitor.Careful(twin)
	v, err := who.Measure(ctx, l.site, visit.Check, l.clock.Now())
	if err != nil {
		return nil, err
	}
	return v, who.TestAlgorithms(ctx, v, algotest.Tests[:]...)
}

// deliverAlone uses a web node whose clock waits, as a run may be moving the lab's.
func (l *Lab) deliverAlone(ctx context.Context, v *visitor.Visit) error {
	node, err := l.webNode(func() time.Time { return v.At })
	if err != nil {
		return err
	}
	return v.Deliver(ctx, node)
}

// simulation is the lab as the web role sees it.
type simulation struct{ *Lab }

func (s simulation) Resolvers() []report.LabResolver {
	var list []report.LabResolver
	for _, r := range s.Lab.Resolvers() {
		list = append(list, report.LabResolver{Name: r.Name, Description: r.Description})
	}
	return list
}
