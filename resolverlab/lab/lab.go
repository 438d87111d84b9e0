// Package lab plays a root KSK rollover on a virtual clock, has the real platform
// measure it, and compares the verdicts with what each resolver really holds.
//
// [Load], [Start] and [Lab.Run] play a scenario, in a program whose main begins
// with [RunEngineChild]. [Serve] and [Certify] test resolvers that run as
// programs of their own.
package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-dns/rollcall/internal/dns/rsachain"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/platform"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/scenario"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
	"github.com/rollcall-dns/rollcall/web"
)

// RunEngineChild must be the first call in the main function, or TestMain, of a
// program that calls [Start]. The embedded ClickHouse runs in a second copy of the
// program: there the call never returns, and elsewhere it returns at once.
func RunEngineChild() { engine.RunChild() }

// Config is what [Start] needs.
type Config struct {
	Scenario *Scenario
	Seed     uint64
	// Visits overrides the scenario's number, unless it is 0.
	Visits int
	// Dir is where the lab makes a folder for NATS and ClickHouse, which
	// [Lab.Close] removes. Empty means the system's temporary folder.
	Dir string
	// Pace spreads [Lab.Run] over at least this long.
	Pace time.Duration
	// Progress, if set, is called by [Lab.Run] now and then, for each of the
	// root's events, and at its end.
	Progress func(Progress)
	// Capture, if set, gets the root's traffic as dnstap. It does not change the [Result].
	Capture io.Writer
	// Log may be nil.
	Log *slog.Logger

	// database, if set, is used in place of the lab's own embedded ClickHouse.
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
	// watched is set once somebody may look at the dashboard.
	watched atomic.Bool
	// onRSA is set while a chain of RSA keys leads from the root to the test zone.
	onRSA atomic.Bool

	// world is held by whoever moves the clock or sends DNS messages. They take
	// turns in an order that the seed alone decides.
	world    sync.Mutex
	root     *rootZone
	internet *simnet.Internet
}

// Start brings up the root, the resolvers and the platform, at the scenario's
// first moment. It first fetches embedded ClickHouse with npm, unless that is
// installed. The caller must close the lab.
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

	// Drawing RSA keys takes about as long as starting ClickHouse.
	var rootErr error
	var drawing sync.WaitGroup
	drawing.Go(func() { l.root, rootErr = newRootZone(l.spec, cfg.Seed, l.clock.Now) })
	l.platform, err = platform.Start(ctx, platform.Config{
		Dir: cfg.Dir, Database: cfg.database,
		Locate: l.atlas.Locate, Now: l.clock.Now, Log: cmp.Or(cfg.Log, slog.New(slog.DiscardHandler)),
	})
	drawing.Wait()
	if err == nil {
		if err = rootErr; err == nil {
			err = l.connect(ctx)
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
func (l *Lab) connect(ctx context.Context) (err error) {
	if err := l.root.Delegate(l.platform.Delegation); err != nil {
		return err
	}
	l.internet, err = simnet.New(simnet.Config{
		Scenario: l.spec, Seed: l.cfg.Seed, Now: l.clock.Now,
		Root: l.root.Root, Keys: l.root.keys, Zone: l.platform.DNS, ZoneAddress: platform.Address,
	})
	if err == nil {
		err = l.checkChain(ctx)
	}
	if err == nil {
		l.site, err = l.webNode(l.clock.Now)
	}
	return err
}

// checkChain must follow each change of the root's keys.
func (l *Lab) checkChain(ctx context.Context) error {
	lookup, err := l.internet.Lookup(platform.Address)
	if err == nil {
		err = rsachain.Verify(ctx, lookup, platform.Zone, l.clock.Now())
	}
	l.onRSA.Store(err == nil)
	if _, broken := errors.AsType[*rsachain.BreakError](err); broken {
		return nil
	}
	return err
}

func (l *Lab) rsaPath() rsapath.State {
	if l.onRSA.Load() {
		return rsapath.Holds
	}
	return rsapath.Unverified
}

func (l *Lab) webNode(now func() time.Time) (http.Handler, error) {
	return l.platform.Web(web.Config{
		Campaigns: l.root.campaigns, Plan: l.root.plan, RSAPath: l.rsaPath,
		Now: now, Atlas: l.atlas, Public: true, Simulation: simulation{l},
	})
}

// A node is a web node that takes one visit at a time. Its clock stays at that
// visit's time while the lab's moves on.
type node struct {
	http.Handler
	clock platform.Clock
}

func (l *Lab) newNode() (n *node, err error) {
	n = &node{}
	n.Handler, err = l.webNode(n.clock.Now)
	return n, err
}

// Handler returns the web role, whose pages say that their data is simulated.
// Only if it has been called do visitors run all the algorithm tests, and is the root's
// traffic imported, since nothing but its pages shows them. They do not change the [Result].
func (l *Lab) Handler() http.Handler {
	l.watched.Store(true)
	return l.site
}

// Close stops the platform and removes its data. [Lab.Run] must have returned.
func (l *Lab) Close() error { return l.platform.Close() }
