package web

import (
	"context"
	"crypto/ed25519"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet/fleettest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

const operatorPassword = "correct-horse-battery"

var readyEvidence = probeproto.Evidence{Outcomes: sentinel.Outcomes{yes, no, no, yes, no}}

// ProbeResults has none: the tests of cmd/rollcall read them from ClickHouse.
func (s fixedStore) ProbeResults(context.Context, figures.ProbeFilter) (map[string][]figures.ProbeResult, error) {
	return nil, s.err
}

func takeProbes(cfg *Config) {
	cfg.Fleet = fleet.New(fleet.Config{Bus: cfg.Live.(*bus.Bus), Now: cfg.Now})
	cfg.Probes, cfg.OperatorPassword = fixedStore{}, operatorPassword
}

func (fx *fixture) secureURL() string { return "https://" + fx.HTTPSAddrs()[0].String() }

func (fx *fixture) invite() (id, token string) {
	fx.t.Helper()
	invitation, token, err := fx.cfg.Fleet.Invite(fx.t.Context(), time.Hour, 1, "")
	must(fx.t, err)
	return invitation.ID, token
}

func (fx *fixture) join() fleettest.Probe {
	fx.t.Helper()
	_, token := fx.invite()
	p, err := fleettest.Join(fx.secureURL(), token, "attic")
	must(fx.t, err)
	return p
}

func TestJoinIsRefusedWithTheReason(t *testing.T) {
	fx := start(t, takeProbes)
	refused := func(token, name, want string) {
		t.Helper()
		if _, err := fleettest.Join(fx.secureURL(), token, name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	_, used := fx.invite()
	refused(used, "a\x1b[2J", "control character")
	_, err := fleettest.Join(fx.secureURL(), used, "")
	must(t, err)
	refused(used, "", "used-token")
	refused("guess", "", "wrong-token")
	id, revoked := fx.invite()
	must(t, fx.cfg.Fleet.RevokeInvitation(t.Context(), id))
	refused(revoked, "", "revoked-token")
	_, expired := fx.invite()
	fx.elapsed.Add(int64(time.Hour))
	refused(expired, "", "expired-token")

	fx.expect(http.StatusForbidden, post, probeproto.JoinPath, "{}", "https-needed")
	fx.expect(http.StatusBadRequest, post, "https://"+zone+probeproto.JoinPath, `{"v":2,"novel":1}`, "got version 2")
}

func TestAPrivateLinkOpensOnlyItsOwnProbe(t *testing.T) {
	fx := start(t, takeProbes)
	mine, other := fx.join(), fx.join()
	fx.expect(http.StatusOK, get, "https://"+zone+mine.Link, "", "attic", "No result yet", "Offline")
	fx.expect(http.StatusNotFound, get, "https://"+zone+strings.Replace(mine.Link, mine.Probe, other.Probe, 1), "")
	fx.expect(http.StatusForbidden, get, mine.Link, "", "HTTPS")
}

func TestOnlyTheKeysHolderConnects(t *testing.T) {
	fx := start(t, takeProbes)
	p := fx.join()
	impostor, stranger, elsewhere := p, p, p
	_, impostor.Key, _ = ed25519.GenerateKey(nil)
	stranger.Probe, elsewhere.Zone = ">", "other.lab"
	for _, wrong := range []fleettest.Probe{impostor, stranger, elsewhere} {
		wrong.Hello(t, fx.secureURL()).Refused(probeproto.Unknown, "id and key")
	}
	rude := fleettest.Dial(t, fx.secureURL())
	rude.Expect(probeproto.TypeChallenge)
	rude.Send(probeproto.Message{Type: probeproto.TypeAsk, Count: 1})
	rude.Refused(probeproto.Invalid, "must be a hello")

	older, newer := p.Connect(t, fx.secureURL()), p.Connect(t, fx.secureURL())
	older.Refused(probeproto.Unavailable, "newer connection")
	newer.Send(probeproto.Message{Type: probeproto.TypeLeave})
	newer.Expect(probeproto.TypeLeft)
	p.Hello(t, fx.secureURL()).Refused(probeproto.Unknown, "has left")
}

func TestBadFramesAreRefusedWithTheReason(t *testing.T) {
	fx := start(t, takeProbes)
	p := fx.join()
	conn := p.Connect(t, fx.secureURL())
	for frame, words := range map[string]string{
		`{`: "reading a message", `{"v":1,"type":"ask","count":99}`: "1 to 9 visits", `{"v":1,"type":"run"}`: "cannot send",
	} {
		conn.SendFrame(frame)
		conn.Refused(probeproto.Invalid, words)
	}
	conn.SendFrame(strings.Repeat(" ", probeproto.MaxFrame+1))
	conn.Refused(probeproto.Oversize, "65536 bytes")

	conn = p.Connect(t, fx.secureURL())
	for range 200 {
		must(t, conn.WriteMessage(websocket.PongMessage, nil))
	}
	conn.Refused(probeproto.Flood, "frames a second")

	conn = p.Connect(t, fx.secureURL())
	for range 200 {
		conn.Send(probeproto.Message{Type: probeproto.TypeAsk, Count: 1})
	}
	m := conn.Next()
	for m.Type == probeproto.TypeVisits {
		m = conn.Next()
	}
	if m.Refusal == nil || m.Refusal.Code != probeproto.Flood {
		t.Errorf("a flood of asks ended in %+v", m)
	}
}

func TestStrangersFromOneNetworkAreBounded(t *testing.T) {
	fx := start(t, takeProbes)
	url := "http://" + fx.HTTPAddrs()[0].String()
	member := fx.join().Connect(t, url)
	for range 64 {
		fleettest.Dial(t, url).Expect(probeproto.TypeChallenge)
	}
	fleettest.Dial(t, url).Refused(probeproto.Flood, "yet to say hello")
	member.Ask(1)
}

func TestAVisitIsReportedOnlyByItsProbe(t *testing.T) {
	fx := start(t, takeProbes)
	owner := fx.join()
	mine, other := owner.Connect(t, fx.secureURL()), fx.join().Connect(t, fx.secureURL())
	id := mine.Ask(1)[0]
	for _, foreign := range []visit.ID{id, fx.issue(visit.Beacon), fx.invent()} {
		other.Report(fleettest.Result(1, foreign, readyEvidence))
		other.Refused(probeproto.ForeignVisit, foreign.String())
	}
	fx.expect(http.StatusForbidden, post, "/api/v1/visits/"+id.String()+"/report", `{"outcomes":{"control":"failed"}}`, "probe-visit")
	fx.expect(http.StatusNotFound, get, "http://"+id.Host(measure.Bogus, zone)+"/", "")

	// A result may wait out an outage far longer than its visit lives.
	fx.elapsed.Add(int64(48 * time.Hour))
	result := fleettest.Result(1, id, readyEvidence)
	mine.Report(result)
	if ack := mine.Expect(probeproto.TypeAck).Ack; ack != result.ID {
		t.Errorf("acknowledged %s, want %s", ack, result.ID)
	}
	all := await[*event.ProbeResult](fx, 1)
	if e := all[0]; len(all) != 1 || e.Probe != owner.Probe || e.Place.Prefix.String() != "127.0.0.0/24" ||
		!e.Received.Equal(fx.cfg.Now()) || !e.Result.Measured.Equal(epoch) {
		t.Errorf("stored %d results, the first %+v", len(all), e)
	}
}

func TestAResultThatIsNotStoredIsNotAcknowledged(t *testing.T) {
	fx := start(t, takeProbes)
	conn := fx.join().Connect(t, fx.secureURL())
	fx.down.Store(true)
	conn.Report(fleettest.Result(1, conn.Ask(1)[0], readyEvidence))
	conn.Refused(probeproto.Unavailable, "cannot reach its storage")
}

func TestTheRunButtonReachesTheProbe(t *testing.T) {
	fx := start(t, takeProbes)
	p := fx.join()
	conn := p.Connect(t, fx.secureURL())
	for path, want := range map[string]string{"/fleet/" + p.Probe + "/run": "/fleet/" + p.Probe + "?asked=1", "/fleet/all/run": "/fleet?asked=1"} {
		if got := fx.asOperator(post, path, operatorPassword).Header().Get("Location"); got != want {
			t.Fatalf("%s led to %q, want %s", path, got, want)
		}
		conn.Expect(probeproto.TypeRun)
	}
	if w := fx.asOperator(post, "/api/v1/fleet/0123456789abcdef/run", operatorPassword); w.Code != http.StatusNotFound {
		t.Errorf("running an unknown probe gave %d", w.Code)
	}
}
