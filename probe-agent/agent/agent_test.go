package agent

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func unavailable(w http.ResponseWriter, _ *http.Request) {
	w.WriteHeader(http.StatusServiceUnavailable)
}

func TestNothingIsSentWithoutConsent(t *testing.T) {
	f := newFixture(t)
	f.invitation.Agree = func(text string) error {
		if !strings.Contains(text, "names in\n"+zone) || strings.Contains(text, "%!") {
			t.Errorf("the disclosure:\n%s", text)
		}
		return errors.New("no")
	}
	wantError(t, f.Join(t.Context(), f.invitation), "no")
	wantError(t, f.Run(t.Context()), "has not joined")
	message, err := f.DryRun(t.Context())
	must(t, err)
	if m, err := probeproto.Decode(message); err != nil || m.Result.Resolvers[0].Address != "127.0.0.53" {
		t.Errorf("the dry run gave %s: %v", message, err)
	}
	if n := get(f, &f.requests); n != 0 {
		t.Errorf("the server saw %d requests", n)
	}
}

func TestOutdatedConsentStopsTheProbeUntilRenewed(t *testing.T) {
	f := joined(t)
	wantError(t, f.Join(t.Context(), f.invitation), "already joined")
	m, err := f.readMembership()
	must(t, err)
	m.Consent.Version--
	must(t, f.writeJSON(membershipFile, m))
	wantError(t, f.Run(t.Context()), "not agreed")
	f.invitation.Token = ""
	must(t, f.Join(t.Context(), f.invitation))
	must(t, f.Once(t.Context()))
}

func TestTheFolder(t *testing.T) {
	f := joined(t)
	if info, err := os.Stat(f.path(keyFile)); err != nil || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the key file: %v, %v", info, err)
	}
	must(t, os.WriteFile(f.path(memoryFile), []byte("{"), 0o600))
	must(t, f.Once(t.Context()))
	must(t, os.WriteFile(f.path(memoryFile), []byte(`{"format":2}`), 0o600))
	wantError(t, f.Once(t.Context()), "newer rollcall-probe")
	must(t, os.WriteFile(f.path(membershipFile), []byte(`{"format":2}`), 0o600))
	wantError(t, f.Leave(t.Context()), "newer rollcall-probe")
}

func TestARunningProbeHoldsItsFolderAndNoticesNewResolvers(t *testing.T) {
	f := joined(t)
	f.start()
	f.awaitResults(1)
	wantError(t, f.Once(t.Context()), "another rollcall-probe")
	if s := f.status(); s.State != "connected" || s.Link != f.invitation.Server+"/mine" {
		t.Errorf("status %+v", s)
	}
	f.set(func() { f.configured = []string{"127.0.0.54"} })
	if r := f.awaitResults(2)[1]; r.Trigger != probeproto.Changed || r.Resolvers[0].Address != "127.0.0.54" {
		t.Errorf("got %+v", r)
	}
}

func TestResultsWaitForTheServerAndKeepTheirTime(t *testing.T) {
	f := joined(t)
	must(t, f.Once(t.Context()))
	f.serve(unavailable)
	then := time.Now().Add(-time.Hour).Truncate(time.Second)
	f.cfg.Now = func() time.Time { return then }
	wantError(t, f.Once(t.Context()), "queued")
	f.cfg.Now = time.Now
	f.start()
	testenv.Eventually(t, func() error {
		if s := f.status(); s.Queued != 2 || s.State != "offline" {
			return fmt.Errorf("status %+v", s)
		}
		return nil
	})
	f.behave()
	got := f.awaitResults(3)
	for i, r := range got {
		if r.Sequence != uint64(i+1) || r.Question != question || r.Resolvers[0].Visit.IsZero() != (i > 0) || r.Measured.Equal(then) != (i == 1) {
			t.Errorf("result %d: %+v", i+1, r)
		}
	}
}

func TestAResultWithoutAnAckIsSentAgainUnchanged(t *testing.T) {
	f := joined(t)
	f.on(probeproto.TypeResult, func(conn *websocket.Conn, _ probeproto.Message) { f.behave(); _ = conn.Close() })
	f.start()
	if got := f.awaitResults(2); got[0].ID != got[1].ID || got[0].Resolvers[0].Visit != got[1].Resolvers[0].Visit {
		t.Errorf("got %+v", got)
	}
}

func TestRefusedResults(t *testing.T) {
	for code, queued := range map[probeproto.Code]int{probeproto.Invalid: 0, probeproto.Oversize: 0, probeproto.Flood: 1, probeproto.Unavailable: 1} {
		f := joined(t)
		f.on(probeproto.TypeResult, func(conn *websocket.Conn, _ probeproto.Message) { send(conn, probeproto.Refuse(code, "because")) })
		wantError(t, f.Once(t.Context()), "because")
		if got := f.status().Queued; got != queued {
			t.Errorf("after %s, %d are queued, want %d", code, got, queued)
		}
	}
}

func TestADisownedVisitDoesNotCostTheResult(t *testing.T) {
	f := joined(t)
	f.on(probeproto.TypeResult, func(conn *websocket.Conn, _ probeproto.Message) {
		f.behave()
		send(conn, probeproto.Refuse(probeproto.ForeignVisit, "not yours"))
	})
	f.start()
	if got := f.awaitResults(2); got[0].ID != got[1].ID || !got[1].Resolvers[0].Visit.IsZero() {
		t.Errorf("got %+v", got)
	}
}

func TestRememberedAddressesStandInForDNS(t *testing.T) {
	f := joined(t)
	f.set(func() { f.dns = "" })
	must(t, f.Once(t.Context()))
	// The certificate is valid for 127.0.0.1, but it is the name that must match.
	m, err := f.readMembership()
	must(t, err)
	m.Server = strings.Replace(m.Server, zone, "other.invalid", 1)
	must(t, f.writeJSON(membershipFile, m))
	wantError(t, f.Once(t.Context()), "not other.invalid")
}

func TestRememberedAddressesOutlastALyingResolver(t *testing.T) {
	f := joined(t)
	listener, err := net.Listen("tcp", strings.Replace(f.invitation.Server, "https://"+zone, "[::1]", 1))
	if err != nil {
		t.Skipf("no second loopback address: %v", err)
	}
	portal := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.NotFoundHandler()}}
	portal.Start()
	defer portal.Close()
	f.set(func() { f.dns = "::1" })
	must(t, f.Once(t.Context()))
	if known := f.status().Addresses; len(known) != 1 || !known[0].Is4() {
		t.Errorf("it remembers %v", known)
	}
}

func TestARevokedProbeStopsAndStaysStopped(t *testing.T) {
	f := joined(t)
	f.on(probeproto.TypeResult, func(conn *websocket.Conn, _ probeproto.Message) {
		send(conn, probeproto.Refuse(probeproto.Revoked, "by the operator"))
	})
	wantError(t, f.Run(t.Context()), "by the operator")
	f.serve(unavailable)
	wantError(t, f.Run(t.Context()), "dismissed")
	if s := f.status(); s.State != "revoked" || s.Last.Sequence != 1 {
		t.Errorf("status %+v", s)
	}
}

func TestLeavingErasesTheProbeWithOrWithoutTheServer(t *testing.T) {
	for _, away := range []bool{false, true} {
		f := joined(t)
		must(t, f.Once(t.Context()))
		if away {
			f.serve(unavailable)
		}
		if err := f.Leave(t.Context()); errors.Is(err, ErrNotTold) != away || get(f, &f.left) == away {
			t.Errorf("away %v: %v", away, err)
		}
		if files, _ := os.ReadDir(f.cfg.Dir); len(files) != 1 || files[0].Name() != lockFile {
			t.Errorf("left behind: %v", files)
		}
	}
}
