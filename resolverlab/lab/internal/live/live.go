// Package live serves the lab's root, lab. and a test zone on real sockets, for
// resolvers that run as programs of their own.
package live

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/internal/dns/signedzone"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/root"
)

const (
	// DefaultHoldDown leaves room for the three phases that must fit inside it.
	DefaultHoldDown = 15 * time.Second
	minHoldDown     = 10 * time.Second
	maxHoldDown     = time.Hour
	// ttl makes resolvers probe each second (RFC 5011 section 2.3), and soon forget a phase.
	ttl = 2 * time.Second

	testZone = "rollcall.lab"
)

// The rollovers that a lab can play.
const (
	KSKRollover       = "ksk"
	AlgorithmRollover = "algorithm"
)

// Config says where and how fast the lab runs.
type Config struct {
	// Dir is a folder that is new, empty or an earlier lab's.
	Dir string
	// HoldDown stands for RFC 5011's 30 days. Zero means DefaultHoldDown.
	HoldDown time.Duration
	// Rollover is KSKRollover, which is also what empty means, or AlgorithmRollover.
	Rollover string
	// Ready is called when the files are written: at the start, and after each rollover.
	Ready func(Setup) error
	// Log gets the signals that resolvers send, and the phases of a rollover.
	Log *slog.Logger
	// Listen, if set, is the one address of all three zones, in place of loopback's.
	Listen netip.Addr
}

func (cfg *Config) complete() error {
	if cfg.Ready == nil {
		cfg.Ready = func(Setup) error { return nil }
	}
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	cfg.HoldDown = cmp.Or(cfg.HoldDown, DefaultHoldDown)
	if cfg.HoldDown < minHoldDown || cfg.HoldDown > maxHoldDown || cfg.HoldDown%time.Second != 0 {
		return fmt.Errorf("the hold-down must be whole seconds from %s to %s, not %s", minHoldDown, maxHoldDown, cfg.HoldDown)
	}
	if cfg.Rollover != "" && cfg.Rollover != KSKRollover && cfg.Rollover != AlgorithmRollover {
		return fmt.Errorf("the rollover must be %s or %s, not %q", KSKRollover, AlgorithmRollover, cfg.Rollover)
	}
	return nil
}

// Serve runs the lab until ctx ends.
func Serve(ctx context.Context, cfg Config) error {
	if err := cfg.complete(); err != nil {
		return err
	}
	return serve(ctx, cfg, func(ctx context.Context, _ *lab) error {
		<-ctx.Done()
		return nil
	})
}

// serve runs the lab until use returns.
func serve(ctx context.Context, cfg Config, use func(context.Context, *lab) error) (err error) {
	if cfg.Dir, err = filepath.Abs(cfg.Dir); err != nil {
		return err
	}
	lock, err := claim(cfg.Dir)
	if err != nil {
		return err
	}
	defer func() { _ = lock.Unlock() }()
	// A script that waits for the next lab's file must not find this one's.
	defer removeAtExit(filepath.Join(cfg.Dir, setupFile))()
	defer func() { _ = os.Remove(filepath.Join(cfg.Dir, setupFile)) }()
	l, err := newLab(cfg)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	if err = l.start(ctx, group); err == nil {
		err = use(ctx, l)
	}
	stop()
	return errors.Join(err, group.Wait())
}

func newLab(cfg Config) (l *lab, err error) {
	l = &lab{cfg: cfg, probes: map[netip.Addr][]time.Time{}}
	if l.at, err = addressesFor(cfg.Listen); err != nil {
		return nil, err
	}
	l.root, err = root.New(root.Config{
		RootAddress: l.at.root, LabAddress: l.at.lab, KeyTTL: ttl, TTL: ttl, LabAlgorithm: l.algorithm(),
		OnSignal: func(s root.Signal) { cfg.Log.Info("signal", "from", s.From, "kind", s.Kind, "values", s.Values) },
	})
	if err != nil {
		return nil, err
	}
	if l.anchor, err = l.NewKey(l.algorithm()); err != nil {
		return nil, err
	}
	secret := make([]byte, visit.SecretLen)
	_, _ = rand.Read(secret) // it never fails
	if l.issuer, err = visit.NewIssuer(secret); err != nil {
		return nil, err
	}
	return l, l.root.Sign(l.anchor)
}

func (l *lab) start(ctx context.Context, group *errgroup.Group) error {
	zone, err := l.newTestZone()
	if err != nil {
		return err
	}
	for _, address := range slices.Compact([]netip.Addr{l.at.root, l.at.lab}) {
		if err := l.serveDNS(ctx, address, zone); err != nil {
			return l.explain(err)
		}
	}
	if l.at.zone != l.at.root {
		if err := zone.Listen([]netip.AddrPort{netip.AddrPortFrom(l.at.zone, dnsPort)}); err != nil {
			return l.explain(err)
		}
		group.Go(func() error { return zone.Serve(ctx) })
	}
	control, err := net.Listen("unix", filepath.Join(l.cfg.Dir, socketFile))
	if err != nil {
		return err
	}
	if err := l.writeFiles(); err != nil {
		return errors.Join(err, control.Close())
	}
	group.Go(func() error { return l.serveControl(ctx, control) })
	return nil
}

func (l *lab) newTestZone() (*authserver.Server, error) {
	dir := filepath.Join(l.cfg.Dir, stateDir, "zone")
	if err := zonekeys.Generate(dir, testZone); err != nil {
		return nil, err
	}
	keys, err := zonekeys.Load(dir, testZone)
	if err != nil {
		return nil, err
	}
	servers := []netip.Addr{l.at.zone}
	delegation, err := signedzone.Parse(".", authserver.Delegation(keys, servers))
	if err != nil {
		return nil, err
	}
	if err := l.root.Delegate(delegation); err != nil {
		return nil, err
	}
	return authserver.New(authserver.Config{
		Zone: testZone, Addresses: servers, WebAddresses: []netip.Addr{l.at.zone, netip.IPv6Loopback()},
		Keys: keys, Issuer: l.issuer, Events: &l.sources, Log: l.cfg.Log,
	})
}
