// Package authserver serves the signed test zone and logs the queries it gets.
package authserver

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/authserver/internal/cookie"
	"github.com/rollcall-dns/rollcall/authserver/internal/rrl"
	"github.com/rollcall-dns/rollcall/authserver/internal/zone"
	"github.com/rollcall-dns/rollcall/internal/dns/zonekeys"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/hostaddr"
)

// Config is what a [Server] needs.
type Config struct {
	// Zone is the name that is delegated to the server.
	Zone string
	// Addresses are the name servers' public addresses.
	Addresses []netip.Addr
	// WebAddresses are those of the apex and the test names. The default is Addresses.
	WebAddresses []netip.Addr
	Keys         *zonekeys.Keys
	Issuer       *visit.Issuer
	// Events gets an event for each query answered.
	Events event.Logger
	// Now is the clock for signatures, ids and events. The default is [time.Now].
	Now func() time.Time
	// Presigned is how long one set of the signatures that are made ahead of time,
	// RSA's among them, is served. The default and the least is a day. A simulation
	// whose clock jumps runs faster with more.
	Presigned time.Duration
	// RateLimit is the UDP responses a second for each /24 or /56, and a tenth of
	// those over TCP. Zero lifts both limits, and the budget for signing names that
	// are not a live visit's.
	RateLimit int
	// Log and Metrics may be nil.
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Server is an authoritative name server for the test zone.
type Server struct {
	cfg     Config
	ids     *event.IDs
	limiter *rrl.Limiter   // nil without a rate limit
	budgets [2]zone.Budget // by transport, and nil likewise
	metrics *metrics

	zone     atomic.Pointer[zone.Zone]
	cookies  atomic.Pointer[cookie.Secret]
	renewing sync.Mutex

	sockets []socket
	conns   connTable
}

// New checks cfg and signs the zone. It opens no socket.
func New(cfg Config) (*Server, error) {
	var err error
	if cfg.Zone, err = zone.Origin(cfg.Zone); err != nil {
		return nil, err
	}
	if err := cfg.check(); err != nil {
		return nil, fmt.Errorf("setting up the name server: %w", err)
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if len(cfg.WebAddresses) == 0 {
		cfg.WebAddresses = cfg.Addresses
	}
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	s := &Server{cfg: cfg, ids: event.NewIDs()}
	s.cookies.Store(new(cookie.Secret(cfg.Keys.CookieSecret)))
	if s.metrics, err = newMetrics(cfg.Metrics); err != nil {
		return nil, err
	}
	if cfg.RateLimit > 0 {
		s.limiter = rrl.New(cfg.RateLimit)
		for t := range s.budgets {
			s.budgets[t] = &budget{now: cfg.Now, refused: s.metrics.overBudget[t]}
		}
	}
	z, err := zone.New(zone.Config{
		Origin: cfg.Zone, NameServers: slices.Clone(cfg.Addresses), Web: slices.Clone(cfg.WebAddresses),
		Keys: *cfg.Keys, Presigned: cfg.Presigned, Cache: new(zone.Cache), OnSign: s.metrics.signatures.Inc,
	}, cfg.Now())
	if err != nil {
		return nil, err
	}
	s.zone.Store(z)
	return s, nil
}

func (cfg Config) check() error {
	switch {
	case cfg.Keys == nil || cfg.Issuer == nil || cfg.Events == nil:
		return errors.New("it needs keys, an issuer and an event logger")
	case cfg.Keys.Origin != cfg.Zone:
		return fmt.Errorf("the keys are for zone %q, not %q", cfg.Keys.Origin, cfg.Zone)
	case len(cfg.Addresses) == 0:
		return errors.New("it needs at least one address")
	case cfg.RateLimit < 0:
		return fmt.Errorf("the rate limit %d is negative; 0 means none", cfg.RateLimit)
	}
	for _, addr := range slices.Concat(cfg.Addresses, cfg.WebAddresses) {
		if !hostaddr.Publishable(addr) {
			return fmt.Errorf("%s cannot be published as a host's address", addr)
		}
	}
	return nil
}
