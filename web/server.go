// Package web is Rollcall's HTTP side: it hands out visits, witnesses the
// connections that show a name resolved, takes reports, and shows the figures.
package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/platform/roster"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/dashboard"
	"github.com/rollcall-dns/rollcall/web/internal/gateway"
	"github.com/rollcall-dns/rollcall/web/internal/witnesses"
)

// Store computes the figures.
type Store interface {
	dashboard.Store
	// Visit returns [figures.ErrNotFound] if nothing is stored about id.
	Visit(ctx context.Context, id visit.ID) (figures.Visit, error)
}

// Live passes on queries as they reach the test zone.
type Live interface {
	// Watch returns the queries of a visit whose source is [visit.Check]. It has
	// subscribed by the time it returns, and closes the channel when ctx ends.
	Watch(ctx context.Context, id visit.ID) (<-chan *event.Query, error)
}

// Config is what a [Server] needs. The fields from Ready on are optional.
type Config struct {
	// Zone is the test zone, whose own name is the site's.
	Zone      string
	Campaigns visit.Campaigns
	Issuer    *visit.Issuer
	Events    event.Sink
	Store     Store
	Live      Live

	// Ready returns why the process cannot do its work, or nil.
	Ready func(ctx context.Context) error
	// GetCertificate is needed to listen for HTTPS. It never sees a test name.
	GetCertificate func(*tls.ClientHelloInfo) (*tls.Certificate, error)
	// AnswerChallenge answers an ACME HTTP-01 challenge, and reports whether it did.
	AnswerChallenge func(http.ResponseWriter, *http.Request) bool
	// TrustedProxies may name a client, by X-Forwarded-For or the PROXY protocol.
	TrustedProxies []netip.Prefix
	// RSAPath tells whether a validator without ECDSA can be seen. Nil means that it cannot.
	RSAPath func() rsapath.State
	// Plan is the root's rollovers, for forecasts. Nil means those that this release knows.
	Plan rollover.Plan
	// Atlas places visitors. Nil knows nothing.
	Atlas Atlas
	// Public shows the dashboards without the operator's login.
	Public bool
	// Simulation is nil in a deployment. With it, every answer is marked as simulated.
	Simulation Simulation
	// Fleet lets probes join and connect, and then Probes is needed too.
	Fleet  *fleet.Registry
	Probes ProbeStore
	// Peers finds the other web nodes, and is needed wherever there may be any. It
	// works only while [Server.Serve] runs.
	Peers *roster.Roster
	// ProbeInterval is how often probes are asked to test. Zero means an hour.
	ProbeInterval time.Duration
	// OperatorPassword opens the operator's routes. Without it they stay shut.
	OperatorPassword string
	// RateLimit is the requests a second allowed from one /24 or /48, or 0 for
	// any number. Witnesses and health checks are never limited.
	RateLimit int
	Now       func() time.Time
	Log       *slog.Logger
	Metrics   prometheus.Registerer
}

// recentFacts bounds the memory of what has been stored. Forgetting costs only
// a duplicate event, which changes no figure.
const recentFacts = 1 << 17

// Server is the web role.
type Server struct {
	cfg     Config
	handler http.Handler
	metrics *metrics
	limiter *limiter[netip.Prefix]
	faults  *limiter[string]
	site    *site
	guesses *guesses
	conns   connLimits
	gateway *gateway.Gateway // nil without a fleet

	schedule atomic.Pointer[schedule]

	reported  *lru.Cache[reportKey, struct{}]
	witnessed *lru.Cache[testName, struct{}]
	book      *witnesses.Book
	waiting   *witnesses.Waiting
	watchers  *semaphore.Weighted
	readers   *semaphore.Weighted
	board     *dashboard.Board

	plain, secure []net.Listener
}

// zoneSyntax keeps the zone safe to write into headers and shell commands.
var zoneSyntax = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

// New returns a server that is not yet listening.
func New(cfg Config) (*Server, error) {
	cfg.Zone = strings.ToLower(strings.TrimSuffix(cfg.Zone, "."))
	if err := cfg.validate(); err != nil {
		return nil, fmt.Errorf("web: %w", err)
	}
	if cfg.Atlas == nil {
		cfg.Atlas = blankAtlas{}
	}
	if cfg.RSAPath == nil {
		cfg.RSAPath = func() rsapath.State { return rsapath.None }
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	s := &Server{
		cfg:       cfg,
		limiter:   newLimiter[netip.Prefix](rate.Limit(cfg.RateLimit), cfg.RateLimit*burstSeconds),
		faults:    newLimiter[string](rate.Every(faultInterval), 1),
		reported:  newCache[reportKey, struct{}](recentFacts),
		witnessed: newCache[testName, struct{}](recentFacts),
		book:      witnesses.NewBook(cfg.Peers),
		guesses:   &guesses{buckets: newCache[netip.Prefix, *rate.Limiter](maxBuckets)},
		conns:     connLimits{total: maxConns, perNetwork: maxConnsPerNetwork},
		watchers:  semaphore.NewWeighted(maxWatchers),
		readers:   semaphore.NewWeighted(maxWatchers),
	}
	if err := s.SetCampaigns(cfg.Campaigns, cfg.Plan); err != nil {
		return nil, fmt.Errorf("web: %w", err)
	}
	s.board = dashboard.New(dashboard.Config{
		Store: cfg.Store, Atlas: cfg.Atlas, Campaigns: s.campaigns, Public: cfg.Public, Simulated: cfg.Simulation != nil, Now: cfg.Now,
		RSAPath: cfg.RSAPath, Plan: s.plan,
	})
	var err error
	if s.site, err = loadSite(cfg.Simulation != nil, cfg.RSAPath); err != nil {
		return nil, fmt.Errorf("web: loading the pages: %w", err)
	}
	s.waiting = &witnesses.Waiting{Book: s.book, GiveUp: func(reason string) { s.metrics.unsettled.WithLabelValues(reason).Inc() }}
	if s.metrics, err = newMetrics(cfg.Metrics, s.waiting.Len); err != nil {
		return nil, fmt.Errorf("web: registering metrics: %w", err)
	}
	if err := s.openGateway(); err != nil {
		return nil, fmt.Errorf("web: %w", err)
	}
	s.handler = proxies(cfg.TrustedProxies).handler(s.witnessHosts(s.challenges(s.routes())))
	return s, nil
}

func (c Config) validate() error {
	switch {
	case !zoneSyntax.MatchString(c.Zone):
		return fmt.Errorf("the zone %q is not a host name", c.Zone)
	case c.Issuer == nil, c.Events == nil, c.Store == nil, c.Live == nil:
		return errors.New("the Issuer, Events, Store and Live settings are all required")
	case c.RateLimit < 0:
		return fmt.Errorf("the rate limit is %d; use 0 for none", c.RateLimit)
	}
	return nil
}

// Handler returns every route, and the witness that reads the Host header.
func (s *Server) Handler() http.Handler { return s.handler }

func newCache[K comparable, V any](size int) *lru.Cache[K, V] {
	cache, _ := lru.New[K, V](size) // fails only for a size below 1
	return cache
}
