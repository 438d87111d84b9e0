// Package node joins the roles into one process, as a deployment's folder
// describes it.
package node

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/cmd/rollcall/internal/provider"
	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/platform/reload"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// Config is what [Run] needs.
type Config struct {
	Folder   config.Folder
	Settings config.Settings
	// Reread returns the settings as they are now, of which only the campaigns and the rollover file count.
	Reread func() (config.Settings, error)
	Log    *slog.Logger
	// Progress shows embedded ClickHouse being fetched.
	Progress io.Writer
	// Started is called once every role runs.
	Started func(Addresses) error
	// Tracker holds the trust history, if the settings track or publish one.
	Tracker *history.Tracker
	// Announce shows the campaigns that a change of root keys calls for.
	Announce func(provider.News)
}

// Addresses is where a process listens.
type Addresses struct {
	DNS     []netip.AddrPort `json:"dns,omitempty"`
	HTTP    []netip.AddrPort `json:"http,omitempty"`
	HTTPS   []netip.AddrPort `json:"https,omitempty"`
	Metrics netip.AddrPort   `json:"metrics,omitzero"`
}

type node struct {
	Config
	secrets  config.Secrets
	registry *prometheus.Registry
	bus      *bus.Bus
	store    *collector.Store
	atlas    *atlas
	at       Addresses

	schedule *reload.File[config.Schedule]
	// onSchedule holds the roles that take each new one.
	onSchedule []func(*config.Schedule) error

	// edges are the roles that face the internet, bound but not yet serving.
	edges   []func(context.Context) error
	serving atomic.Bool
	stops   []func()
	fail    context.CancelCauseFunc
}

// Run starts the roles and returns when ctx ends or one of them fails. It stops
// them in the reverse order, so that each drains into the one behind it.
func Run(parent context.Context, cfg Config) error {
	ctx, fail := context.WithCancelCause(parent)
	defer fail(nil)
	n := &node{Config: cfg, registry: prometheus.NewRegistry(), fail: fail}
	defer func() {
		n.serving.Store(false)
		for _, stop := range slices.Backward(n.stops) {
			stop()
		}
	}()

	// Ports are bound before ClickHouse is fetched, so that a mistake shows at once.
	for _, step := range []func(context.Context) error{
		n.readSecrets, n.openSchedule, n.openAtlas, n.startNATS, n.connectBus, n.openStore, n.bindDNS, n.bindWeb,
		n.startMetrics, n.startCollector, n.startAlerts, n.followSchedule, n.startEdges,
	} {
		if err := step(ctx); err != nil {
			fail(err)
			break
		}
	}
	<-ctx.Done()
	if parent.Err() != nil {
		n.Log.Info("stopping")
		return nil
	}
	return context.Cause(ctx)
}

func (n *node) readSecrets(context.Context) (err error) {
	n.secrets, err = n.Folder.Secrets()
	return err
}

func (n *node) startEdges(context.Context) error {
	for _, serve := range n.edges {
		n.spawn(serve)
	}
	n.serving.Store(true)
	return n.Started(n.at)
}

func (n *node) onStop(stop func()) { n.stops = append(n.stops, stop) }

// spawn runs a part until its turn to stop. Its failure stops the process.
func (n *node) spawn(run func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := run(ctx); err != nil {
			n.fail(err)
		}
	}()
	n.onStop(func() {
		cancel()
		<-done
	})
}

// ready returns why the process cannot do its roles' work.
func (n *node) ready(ctx context.Context) error {
	if !n.serving.Load() {
		return errors.New("starting or stopping")
	}
	err := n.bus.Ready(ctx)
	// An edge that has lost the centre still measures, and must keep its visitors.
	if n.store != nil && (n.edge() == nil || n.Settings.Runs(config.RoleCollector)) {
		err = errors.Join(err, n.store.Ping(ctx))
	}
	return err
}

func (n *node) roleLog(role string) *slog.Logger { return n.Log.With("role", role) }
