package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
)

const (
	// helloTimeout is ample for one signature on a slow board over a slow line.
	helloTimeout = 15 * time.Second
	// maxHello is several times the largest honest hello, and all that an unknown client
	// can make the server hold.
	maxHello = 4 << 10
)

func (s *session) serve(ctx context.Context) {
	defer s.close()
	err := s.greet(ctx)
	for left := false; err == nil && !left; {
		var frame []byte
		if frame, err = s.receive(probeproto.MaxFrame, s.g.silence); err == nil {
			left, err = s.answer(ctx, frame)
		}
	}
	if no := new(probeproto.Refusal); errors.As(err, &no) {
		s.refuse(no)
	}
}

// decode calls another version of the protocol unavailable rather than invalid,
// so that the probe keeps its results until one side is upgraded.
func decode(frame []byte) (probeproto.Message, *probeproto.Refusal) {
	m, err := probeproto.Decode(frame)
	switch {
	case errors.Is(err, probeproto.ErrVersion):
		return m, refusal(probeproto.Unavailable, "%.300v", err)
	case err != nil:
		return m, refusal(probeproto.Invalid, "%.300v", err)
	}
	return m, nil
}

func (s *session) greet(ctx context.Context) error {
	cfg := &s.g.cfg
	nonce := make([]byte, probeproto.NonceLen)
	_, _ = rand.Read(nonce) // never fails
	s.send(probeproto.Message{Type: probeproto.TypeChallenge, Nonce: nonce})
	frame, err := s.receive(maxHello, s.g.helloTimeout)
	if err != nil {
		return err
	}
	m, no := decode(frame)
	if no != nil {
		return no
	} else if m.Type != probeproto.TypeHello {
		return refusal(probeproto.Invalid, "the first message must be a hello")
	}
	probe, err := cfg.Fleet.Probe(ctx, m.Hello.Probe)
	if err == nil && !m.Hello.Verify(probe.PublicKey, cfg.Zone, nonce) {
		err = fleet.ErrNoSuchProbe
	}
	if err == nil {
		err = cfg.Fleet.Connect(ctx, probe.ID, m.Hello.Release, m.Hello.OS)
	}
	if err != nil {
		return s.g.explain(err)
	}
	welcome := s.g.welcome(cfg.Now())
	// Holding the lock keeps an order from overtaking the welcome.
	s.writing.Lock()
	defer s.writing.Unlock()
	s.g.admit(s, probe.ID)
	s.write(probeproto.Message{Type: probeproto.TypeWelcome, Welcome: welcome})
	return nil
}

func (g *Gateway) welcome(now time.Time) *probeproto.Welcome {
	w := &probeproto.Welcome{
		IntervalSeconds: int(g.cfg.Interval / time.Second), Campaigns: g.cfg.Campaigns().AllRunning(now),
		Groups: measure.Groups(), RSATests: g.cfg.RSAPath() != rsapath.None, Plan: g.cfg.Plan(), KeepsInventory: true,
	}
	if len(w.Campaigns) > 0 {
		w.Campaign = &w.Campaigns[0]
	}
	return w
}

// explain turns an error of the registry or the bus into what a probe is told.
func (g *Gateway) explain(err error) *probeproto.Refusal {
	switch {
	case errors.Is(err, fleet.ErrRevoked):
		return refusal(probeproto.Revoked, "%v", err)
	case errors.Is(err, fleet.ErrLeft):
		return refusal(probeproto.Unknown, "%v", err)
	case errors.Is(err, fleet.ErrNoSuchProbe):
		return refusal(probeproto.Unknown, "no probe has that id and key")
	}
	g.cfg.Fault("gateway-unavailable", err)
	return refusal(probeproto.Unavailable, "the server cannot reach its storage; try again shortly")
}

// answer returns an error only for what ends the session.
func (s *session) answer(ctx context.Context, frame []byte) (left bool, _ error) {
	m, no := decode(frame)
	if no != nil {
		s.refuse(no)
		return false, nil
	}
	// The order to disconnect a revoked probe can be lost; its record cannot.
	probe, err := s.g.cfg.Fleet.Probe(ctx, s.probe)
	if err == nil {
		err = probe.Gone()
	}
	if err == nil {
		err = s.handle(ctx, m)
	}
	if err != nil {
		return false, s.g.explain(err)
	}
	return m.Type == probeproto.TypeLeave, nil
}

func (s *session) handle(ctx context.Context, m probeproto.Message) error {
	switch m.Type {
	case probeproto.TypeAsk:
		s.issue(m)
	case probeproto.TypeResult:
		return s.store(ctx, m.Result)
	case probeproto.TypeLeave:
		if err := s.g.cfg.Fleet.Leave(ctx, s.probe); err != nil {
			return err
		}
		s.send(probeproto.Message{Type: probeproto.TypeLeft})
	default:
		s.refuse(refusal(probeproto.Invalid, "a probe cannot send a %.40q here", m.Type))
	}
	return nil
}

func (s *session) issue(ask probeproto.Message) {
	cfg, now := &s.g.cfg, s.g.cfg.Now()
	reply, welcome := probeproto.Message{Type: probeproto.TypeVisits}, s.g.welcome(now)
	campaign, ok := welcome.Campaigns.Named(ask.Campaign)
	if ask.Campaign == "" {
		reply.Welcome = welcome
		if ok = welcome.Campaign != nil; ok {
			campaign = *welcome.Campaign
		}
	}
	var mode visit.Mode
	if ask.KnowsRSAPath && cfg.RSAPath() == rsapath.Holds {
		mode = visit.OnRSAPath
	}
	if ok {
		for range ask.Count {
			id := cfg.Issuer.IssueToIn(mode, s.probe, now, campaign.Question)
			cfg.Events.Log(&event.Issue{Time: now, Visit: id, Place: s.from})
			reply.Visits = append(reply.Visits, id)
		}
	}
	s.send(reply)
}

// store takes a visit however old, since a result may have waited out an outage.
func (s *session) store(ctx context.Context, result *probeproto.Result) error {
	cfg := &s.g.cfg
	for _, m := range result.Measurements() {
		if !m.Visit.IsZero() && !cfg.Issuer.IssuedTo(s.probe, m.Visit) {
			s.refuse(refusal(probeproto.ForeignVisit, "visit %s was not issued to this probe", m.Visit))
			return nil
		}
	}
	if err := cfg.Events.Store(ctx, &event.ProbeResult{Received: cfg.Now(), Probe: s.probe, Place: s.from, Result: *result}); err != nil {
		return err
	}
	s.g.metrics.results.Inc()
	s.send(probeproto.Message{Type: probeproto.TypeAck, Ack: result.ID})
	return nil
}
