package web

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/web/internal/gateway"
)

// ProbeStore holds what probes have measured.
type ProbeStore interface {
	// ProbeResults returns each probe's latest results, the newest first.
	ProbeResults(ctx context.Context, f figures.ProbeFilter) (map[string][]figures.ProbeResult, error)
}

// probeReadBuffer is small because a probe is idle nearly all the time.
const probeReadBuffer = 1 << 10

// probeWriteBuffers are held only while a message is being written.
var probeWriteBuffers sync.Pool

func (s *Server) openGateway() (err error) {
	c := s.cfg
	if c.Fleet == nil {
		return nil
	} else if c.Probes == nil {
		return errors.New("the Fleet setting needs the Probes setting")
	}
	s.gateway, err = gateway.New(gateway.Config{
		Zone: c.Zone, Campaigns: s.campaigns, Plan: s.plan, RSAPath: c.RSAPath, Issuer: c.Issuer, Events: c.Events, Fleet: c.Fleet,
		Interval: s.probeInterval(), MaxConnections: gateway.DefaultMaxConnections,
		Now: c.Now, Fault: s.logFault, Metrics: c.Metrics,
	})
	return err
}

func (s *Server) probeInterval() time.Duration { return cmp.Or(s.cfg.ProbeInterval, time.Hour) }

// withFleet guards a route that needs the registry. All of them carry a secret
// or a volunteer's data.
func (s *Server) withFleet(handle handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if s.gateway == nil {
			return refuse(http.StatusNotFound, "not-found", "this server takes no probes")
		}
		if err := requirePrivacy(r); err != nil {
			return err
		}
		w.Header().Set("X-Robots-Tag", "noindex")
		return handle(w, r)
	}
}

var fleetCodes = map[fleet.Refusal]string{
	fleet.ErrWrongToken: "wrong-token", fleet.ErrExpiredToken: "expired-token",
	fleet.ErrUsedToken: "used-token", fleet.ErrRevokedToken: "revoked-token",
}

func fleetError(err error) error {
	var no fleet.Refusal
	switch {
	case errors.Is(err, fleet.ErrNoSuchProbe):
		return refuse(http.StatusNotFound, "unknown-probe", "%v", err)
	case errors.As(err, &no):
		return refuse(http.StatusForbidden, cmp.Or(fleetCodes[no], "key-taken"), "%v", no)
	}
	return unavailable("fleet-unavailable", "the list of probes cannot be reached; try again shortly", err)
}

func (s *Server) postJoin(w http.ResponseWriter, r *http.Request) error {
	// Read in two steps, since a later probe may send fields that are unknown here.
	var body json.RawMessage
	if err := readJSON(w, r, &body); err != nil {
		return err
	}
	var join probeproto.JoinRequest
	if json.Unmarshal(body, &join) != nil {
		return badBody("it is not a request to join")
	}
	if err := join.Validate(); err != nil {
		return badBody(err.Error())
	}
	probe, link, err := s.cfg.Fleet.Join(r.Context(), join.Token, fleet.Probe{
		PublicKey: join.PublicKey, Name: join.Name, Version: join.Release, OS: join.OS,
	})
	if err != nil {
		return fleetError(err)
	}
	s.cfg.Log.Info("a probe joined", "probe", probe.ID, "invitation", probe.Invitation)
	return writeJSON(w, http.StatusOK, probeproto.JoinResponse{
		Version: probeproto.Version, Probe: probe.ID, Zone: s.cfg.Zone, Link: "/probes/" + probe.ID + "/" + link,
	})
}

func (s *Server) connectProbe(w http.ResponseWriter, r *http.Request) error {
	var refused error
	upgrader := websocket.Upgrader{
		ReadBufferSize: probeReadBuffer, WriteBufferPool: &probeWriteBuffers, HandshakeTimeout: sendTimeout,
		Error: func(_ http.ResponseWriter, _ *http.Request, status int, reason error) {
			refused = refuse(status, "bad-websocket", "%v", reason)
		},
	}
	conn, err := upgrader.Upgrade(w, r, nil)
	if err != nil {
		return refused // nil if the probe left after the upgrade began
	}
	s.gateway.Take(conn, s.placeOf(r))
	return nil
}
