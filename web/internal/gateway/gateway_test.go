package gateway

import (
	"crypto/ed25519"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/dns/rootkeys"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/rsapath"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet/fleettest"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, change func(*Gateway)) (g *Gateway, url string) {
	t.Helper()
	g, err := New(Config{
		MaxConnections: DefaultMaxConnections, Now: time.Now, Fault: func(_ string, err error) { t.Error(err) },
		Campaigns: func() visit.Campaigns { return nil }, Plan: rootkeys.Plan, RSAPath: func() rsapath.State { return rsapath.None },
	})
	must(t, err)
	change(g)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if conn, err := new(websocket.Upgrader).Upgrade(w, r, nil); err == nil {
			g.Take(conn, event.Place{})
		}
	}))
	t.Cleanup(server.Close)
	return g, server.URL
}

func awaitEmpty(t *testing.T, g *Gateway) {
	t.Helper()
	testenv.Eventually(t, func() error {
		g.mu.Lock()
		defer g.mu.Unlock()
		if len(g.open)+len(g.members)+len(g.unauthenticated) > 0 {
			return fmt.Errorf("it still holds %v, %v and %v", g.open, g.members, g.unauthenticated)
		}
		return nil
	})
}

func TestAFullGatewayRefusesUntilAPlaceIsFree(t *testing.T) {
	g, url := start(t, func(g *Gateway) { g.cfg.MaxConnections, g.helloTimeout = 1, time.Hour })
	first := fleettest.Dial(t, url)
	first.Expect(probeproto.TypeChallenge)
	fleettest.Dial(t, url).Refused(probeproto.Unavailable, "limit of 1")
	must(t, first.Close())
	awaitEmpty(t, g)
	fleettest.Dial(t, url).Expect(probeproto.TypeChallenge)
}

func TestPingsDoNotStandInForAHello(t *testing.T) {
	g, url := start(t, func(g *Gateway) { g.helloTimeout, g.silence = 300*time.Millisecond, time.Hour })
	c := fleettest.Dial(t, url)
	_ = c.WriteMessage(websocket.PingMessage, nil) // on a busy machine the refusal comes first
	c.Expect(probeproto.TypeChallenge)
	c.Refused(probeproto.Unavailable, "no message came for 300ms")
	awaitEmpty(t, g)
}

func TestASilentProbeIsDropped(t *testing.T) {
	registry := fleet.New(fleet.Config{Bus: bustest.New(t)})
	_, token, err := registry.Invite(t.Context(), time.Hour, 1, "")
	must(t, err)
	public, key, err := ed25519.GenerateKey(nil)
	must(t, err)
	joined, _, err := registry.Join(t.Context(), token, fleet.Probe{PublicKey: public})
	must(t, err)

	g, url := start(t, func(g *Gateway) { g.cfg.Fleet, g.silence = registry, 50*time.Millisecond })
	probe := fleettest.Probe{JoinResponse: probeproto.JoinResponse{Probe: joined.ID}, Key: key}
	probe.Connect(t, url).Refused(probeproto.Unavailable, "no message came for 50ms")
	awaitEmpty(t, g)
}
