// Package platform runs the real Rollcall for a lab: NATS, ClickHouse, the
// collector, the name server and any number of web nodes.
package platform

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/authserver"
	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/engine"
	"github.com/rollcall-dns/rollcall/web"
)

// Zone is the test zone.
const Zone = "rollcall.lab"

// Address is that of the zone's name server and of its site.
var Address = netip.MustParseAddr("192.0.2.53")

// drainTimeout is short because the data is about to be thrown away.
const drainTimeout = time.Second

// Config is what [Start] needs.
type Config struct {
	// Dir gets a new folder, so that no two runs and no deployment share data.
	Dir string
	// Database, if set, is used in place of embedded ClickHouse.
	Database *clickhouse.Options
	// Locate places resolvers.
	Locate func(netip.Addr) (asn uint32, country string)
	Now    func() time.Time
	Log    *slog.Logger
}

// Platform is the running roles.
type Platform struct {
	DNS *authserver.Server
	// Delegation is what the zone's parent must publish.
	Delegation []dns.RR

	cfg    Config
	dir    string
	issuer *visit.Issuer
	bus    *bus.Bus
	store  *collector.Store
	conn   driver.Conn
	stops  []func() error
}

// Start returns once the platform can take visits.
func Start(ctx context.Context, cfg Config) (*Platform, error) {
	p := &Platform{cfg: cfg}
	for _, start := range []func(context.Context) error{p.makeFolder, p.startEngine, p.openStore, p.startBus, p.startCollector, p.startDNS} {
		if err := start(ctx); err != nil {
			return nil, errors.Join(err, p.Close())
		}
	}
	return p, nil
}

// Close stops the roles and removes their data.
func (p *Platform) Close() (err error) {
	for _, stop := range slices.Backward(p.stops) {
		err = errors.Join(err, stop())
	}
	p.stops = nil
	return err
}

func (p *Platform) onClose(stop func() error) { p.stops = append(p.stops, stop) }

func (p *Platform) makeFolder(context.Context) (err error) {
	if p.cfg.Dir != "" {
		err = os.MkdirAll(p.cfg.Dir, 0o700)
	}
	if err == nil {
		p.dir, err = os.MkdirTemp(p.cfg.Dir, "rollcall-lab-")
	}
	if err != nil {
		return fmt.Errorf("making a folder for the data: %w", err)
	}
	p.onClose(func() error { return os.RemoveAll(p.dir) })
	return nil
}

func (p *Platform) startEngine(ctx context.Context) error {
	if p.cfg.Database != nil {
		return nil
	}
	library, err := engine.Install(ctx, nil)
	if err != nil {
		return err
	}
	dir, password := filepath.Join(p.dir, "clickhouse"), rand.Text()
	e, err := engine.Start(ctx, engine.Config{Dir: dir, Library: library, Password: password, Log: p.cfg.Log})
	if err != nil {
		return err
	}
	p.onClose(e.Close)
	p.cfg.Database = engine.Options(dir, password, "rollcall_lab")
	return nil
}

func (p *Platform) openStore(ctx context.Context) (err error) {
	if p.store, err = collector.Open(collector.StoreConfig{Options: p.cfg.Database, Now: p.cfg.Now, Log: p.cfg.Log}); err != nil {
		return err
	}
	p.onClose(p.store.Close)
	if err := p.store.Migrate(ctx); err != nil {
		return err
	}
	if p.conn, err = clickhouse.Open(p.cfg.Database); err != nil {
		return err
	}
	p.onClose(p.conn.Close)
	return nil
}

func (p *Platform) startBus(context.Context) error {
	dir, password := filepath.Join(p.dir, "nats"), rand.Text()
	server, err := bus.StartServer(bus.ServerConfig{Dir: dir, Password: password, Log: p.cfg.Log})
	if err != nil {
		return err
	}
	p.onClose(func() error {
		server.Close()
		return nil
	})
	if p.bus, err = bus.Connect(bus.Config{Options: bus.EmbeddedOptions(dir, password), Log: p.cfg.Log}); err != nil {
		return err
	}
	p.onClose(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		_ = p.bus.Close(ctx) // nobody will miss what it could not send
		return nil
	})
	return nil
}

func (p *Platform) startCollector(ctx context.Context) error {
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	done := make(chan error)
	go func() {
		done <- collector.New(collector.Config{Source: p.bus, Store: p.store, Locate: p.cfg.Locate, Log: p.cfg.Log}).Run(ctx)
	}()
	p.onClose(func() error {
		stop()
		return <-done
	})
	return nil
}

func (p *Platform) startDNS(context.Context) (err error) {
	secret := make([]byte, visit.SecretLen)
	_, _ = rand.Read(secret) // never fails
	if p.issuer, err = visit.NewIssuer(secret); err != nil {
		return err
	}
	if err := zonekeys.Generate(p.dir, Zone); err != nil {
		return err
	}
	keys, err := zonekeys.Load(p.dir, Zone)
	if err != nil {
		return err
	}
	addresses := []netip.Addr{Address}
	records := dns.NewZoneParser(strings.NewReader(authserver.Delegation(keys, addresses)), ".", "")
	for rr, ok := records.Next(); ok; rr, ok = records.Next() {
		p.Delegation = append(p.Delegation, rr)
	}
	p.DNS, err = authserver.New(authserver.Config{
		Zone: Zone, Addresses: addresses, Keys: keys, Issuer: p.issuer, Events: p.bus, Now: p.cfg.Now, Log: p.cfg.Log,
		Presigned: 365 * 24 * time.Hour, // RSA would take longer than the rest of a simulated day
	})
	return errors.Join(records.Err(), err)
}

// Web returns a new web node. It fills in the settings that join it to the rest.
func (p *Platform) Web(cfg web.Config) (http.Handler, error) {
	cfg.Zone, cfg.Issuer, cfg.Log = Zone, p.issuer, p.cfg.Log
	cfg.Events, cfg.Live, cfg.Store, cfg.Ready = p.bus, p.bus, p.store, p.store.Ping
	server, err := web.New(cfg)
	if err != nil {
		return nil, err
	}
	return server.Handler(), nil
}
