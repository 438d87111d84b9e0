// Package gateway holds the probes' WebSockets: it checks who each probe is,
// hands it visits, and puts its results on the bus.
package gateway

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/gorilla/websocket"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
)

const (
	// DefaultMaxConnections leaves a process descriptors for its visitors, and
	// keeps the list of a node's probes within one NATS message.
	DefaultMaxConnections = 20_000
	// maxUnauthenticated bounds the connections from one network that have yet to prove
	// who they are, so that one network cannot take every place.
	maxUnauthenticated = 64
)

// Config is what a [Gateway] needs. Every field but Metrics is required.
type Config struct {
	Zone      string
	Campaigns func() visit.Campaigns
	Plan      func() rollover.Plan
	RSAPath   func() rsapath.State
	Issuer    *visit.Issuer
	Events    event.Sink
	Fleet     *fleet.Registry
	// Interval is how often probes are asked to test.
	Interval       time.Duration
	MaxConnections int
	// Now dates visits and results. Time-outs and rates run on the real clock.
	Now func() time.Time
	// Fault is told of a failure that is the server's own.
	Fault   func(code string, cause error)
	Metrics prometheus.Registerer
}

// Gateway is one web node's end of its probes' connections.
type Gateway struct {
	cfg      Config
	metrics  *metrics
	sessions sync.WaitGroup
	// helloTimeout and silence are here for tests to shorten.
	helloTimeout, silence time.Duration

	mu              sync.Mutex
	closed          bool
	open            map[*session]struct{}
	members         map[string]*session
	unauthenticated map[netip.Prefix]int
}

// New returns a gateway that takes no orders until [Gateway.Run].
func New(cfg Config) (*Gateway, error) {
	m, err := newMetrics(cfg.Metrics)
	if err != nil {
		return nil, fmt.Errorf("registering the gateway's metrics: %w", err)
	}
	return &Gateway{
		cfg: cfg, metrics: m, helloTimeout: helloTimeout, silence: probeproto.Silence,
		open: map[*session]struct{}{}, members: map[string]*session{}, unauthenticated: map[netip.Prefix]int{},
	}, nil
}

// Run carries out the operator's orders until ctx ends, and then closes every
// connection. A result that was not acknowledged will come again.
func (g *Gateway) Run(ctx context.Context) error {
	stop, err := g.cfg.Fleet.Obey(g.sendOrder)
	if err != nil {
		return err
	}
	<-ctx.Done()
	stop()
	g.mu.Lock()
	g.closed = true
	for s := range g.open {
		go s.hangUp()
	}
	g.mu.Unlock()
	g.sessions.Wait()
	return nil
}

// Take owns conn from now on. It returns at once, which frees the memory that
// the HTTP server holds for the request.
func (g *Gateway) Take(conn *websocket.Conn, from event.Place) {
	s := newSession(g, conn, from)
	if no := g.register(s); no != nil {
		s.refuse(no)
		s.close()
		return
	}
	go func() {
		defer g.sessions.Done()
		defer g.unregister(s)
		s.serve(context.Background())
	}()
}

func (g *Gateway) register(s *session) *probeproto.Refusal {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.closed:
		return refusal(probeproto.Unavailable, "the server is stopping")
	case len(g.open) >= g.cfg.MaxConnections:
		return refusal(probeproto.Unavailable, "the server holds its limit of %d probes", g.cfg.MaxConnections)
	case g.unauthenticated[s.from.Prefix] >= maxUnauthenticated:
		return refusal(probeproto.Flood, "%d connections from your network have yet to say hello", maxUnauthenticated)
	}
	g.open[s] = struct{}{}
	g.unauthenticated[s.from.Prefix]++
	g.sessions.Add(1)
	return nil
}

// admit makes s the probe's one connection here. An older one is most likely
// dead, behind a router that has forgotten it.
func (g *Gateway) admit(s *session, probe string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.forgetUnauthenticated(s)
	if old := g.members[probe]; old != nil {
		go old.disconnect(refusal(probeproto.Unavailable, "a newer connection with this probe's key has taken its place"))
	}
	s.probe, g.members[probe] = probe, s
	g.metrics.connected.Set(float64(len(g.members)))
}

func (g *Gateway) unregister(s *session) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.open, s)
	if s.probe == "" {
		g.forgetUnauthenticated(s)
	} else if g.members[s.probe] == s {
		delete(g.members, s.probe)
	}
	g.metrics.connected.Set(float64(len(g.members)))
}

func (g *Gateway) forgetUnauthenticated(s *session) {
	if g.unauthenticated[s.from.Prefix]--; g.unauthenticated[s.from.Prefix] == 0 {
		delete(g.unauthenticated, s.from.Prefix)
	}
}

// sendOrder writes to each probe apart, so that a slow one holds up no other.
func (g *Gateway) sendOrder(o fleet.Order) (reached []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(o.Probes) == 0 && o.Action != fleet.Dismiss {
		o.Probes = slices.Collect(maps.Keys(g.members))
	}
	for _, id := range o.Probes {
		s := g.members[id]
		if s == nil {
			continue
		}
		switch o.Action {
		case fleet.Count:
		case fleet.Run:
			go s.send(probeproto.Message{Type: probeproto.TypeRun})
		case fleet.Dismiss:
			go s.disconnect(g.explain(fleet.ErrRevoked))
		default: // a later release's
			continue
		}
		reached = append(reached, id)
	}
	return reached
}
