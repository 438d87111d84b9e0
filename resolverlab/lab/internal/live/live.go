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
	"syscall"
	"time"

	"github.com/miekg/dns"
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
	// dnsPort is the only one to which resolvers follow a delegation.
	dnsPort = 53
)

// The rollovers that a lab can play.
const (
	KSKRollover       = "ksk"
	AlgorithmRollover = "algorithm"
)

var (
	rootAddress = netip.MustParseAddr("127.53.0.1")
	labAddress  = netip.MustParseAddr("127.53.0.2")
	zoneAddress = netip.MustParseAddr("127.53.0.3")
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
}

// Serve runs the lab until ctx ends.
func Serve(ctx context.Context, cfg Config) (err error) {
	cfg.HoldDown = cmp.Or(cfg.HoldDown, DefaultHoldDown)
	if cfg.HoldDown < minHoldDown || cfg.HoldDown > maxHoldDown || cfg.HoldDown%time.Second != 0 {
		return fmt.Errorf("the hold-down must be whole seconds from %s to %s, not %s", minHoldDown, maxHoldDown, cfg.HoldDown)
	}
	if cfg.Rollover != "" && cfg.Rollover != KSKRollover && cfg.Rollover != AlgorithmRollover {
		return fmt.Errorf("the rollover must be %s or %s, not %q", KSKRollover, AlgorithmRollover, cfg.Rollover)
	}
	if cfg.Dir, err = filepath.Abs(cfg.Dir); err != nil {
		return err
	}
	lock, err := claim(cfg.Dir)
	if err != nil {
		return err
	}
	defer func() { _ = lock.Unlock() }()
	// A script that waits for the next lab's file must not find this one's.
	defer func() { _ = os.Remove(filepath.Join(cfg.Dir, setupFile)) }()
	l, err := newLab(cfg)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	if err = l.start(ctx, group); err != nil {
		stop()
	}
	return errors.Join(err, group.Wait())
}

func newLab(cfg Config) (l *lab, err error) {
	l = &lab{cfg: cfg, probes: map[netip.Addr][]time.Time{}}
	l.root, err = root.New(root.Config{
		RootAddress: rootAddress, LabAddress: labAddress, KeyTTL: ttl, TTL: ttl, LabAlgorithm: l.algorithm(),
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
	for _, address := range []netip.Addr{rootAddress, labAddress} {
		if err := l.serveRoot(ctx, address); err != nil {
			return explain(err)
		}
	}
	zone, err := l.newTestZone()
	if err != nil {
		return err
	}
	if err := zone.Listen([]netip.AddrPort{netip.AddrPortFrom(zoneAddress, dnsPort)}); err != nil {
		return explain(err)
	}
	group.Go(func() error { return zone.Serve(ctx) })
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
	addresses := []netip.Addr{zoneAddress}
	delegation, err := signedzone.Parse(".", authserver.Delegation(keys, addresses))
	if err != nil {
		return nil, err
	}
	if err := l.root.Delegate(delegation); err != nil {
		return nil, err
	}
	return authserver.New(authserver.Config{
		Zone: testZone, Addresses: addresses, WebAddresses: []netip.Addr{zoneAddress, netip.IPv6Loopback()},
		Keys: keys, Issuer: l.issuer, Events: &l.sources, Log: l.cfg.Log,
	})
}

// serveRoot serves one of the root's two addresses until ctx ends.
func (l *lab) serveRoot(ctx context.Context, address netip.Addr) error {
	at := netip.AddrPortFrom(address, dnsPort).String()
	udp, err := net.ListenPacket("udp", at)
	if err != nil {
		return err
	}
	tcp, err := net.Listen("tcp", at)
	if err != nil {
		return errors.Join(err, udp.Close())
	}
	context.AfterFunc(ctx, func() { _, _ = udp.Close(), tcp.Close() })
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		from, _ := netip.ParseAddrPort(w.RemoteAddr().String())
		reply := l.answer(address, from.Addr(), query)
		if w.LocalAddr().Network() == "udp" {
			size := dns.MinMsgSize
			if opt := query.IsEdns0(); opt != nil {
				size = int(opt.UDPSize())
			}
			reply.Truncate(size)
		}
		_ = w.WriteMsg(reply) // a resolver that gets nothing asks again
	})
	// Both end, with an error of no interest, when their sockets close.
	go func() { _ = dns.ActivateAndServe(nil, udp, handler) }()
	go func() { _ = dns.ActivateAndServe(tcp, nil, handler) }()
	return nil
}

// explain adds the way out to a failure to bind.
func explain(err error) error {
	const namespace = `A network namespace gives you port 53 without root, and lets nothing out:
  unshare -rn sh -c 'ip link set lo up && exec "$SHELL"'
Run the lab and the resolver in that shell.`
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return fmt.Errorf("%w\nLoopback lacks that address. In a new network namespace, run: ip link set lo up", err)
	}
	return fmt.Errorf("%w\nResolvers look for the root on port 53. %s", err, namespace)
}
