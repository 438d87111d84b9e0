package agent

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
)

func TestJoinRefusals(t *testing.T) {
	answer := func(status int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status); fmt.Fprint(w, body) }
	}
	for want, handler := range map[string]http.HandlerFunc{
		"used up":                 answer(403, `{"error":"the token is used up"}`),
		"you agreed to " + zone:   answer(200, `{"v":1,"probe":"p","zone":"stranger.invalid"}`),
		"not a usable domain":     answer(200, `{"v":1,"probe":"p","zone":"."}`),
		"control character":       answer(200, `{"v":1,"probe":"p","zone":"example.com","link":"\u001b[2J"}`),
		"speaks version 2":        answer(200, `{"v":2}`),
		"not a Rollcall server's": answer(200, `{"link":"`+strings.Repeat("x", probeproto.MaxFrame)+`"}`),
		"follows no redirect":     http.RedirectHandler(bystander(t), http.StatusTemporaryRedirect).ServeHTTP,
	} {
		f := newFixture(t)
		f.serve(handler)
		wantError(t, f.Join(t.Context(), f.invitation), want)
		wantError(t, f.Run(t.Context()), "has not joined")
	}
}

func TestBadInvitations(t *testing.T) {
	for want, change := range map[string]func(*Invitation){
		"plain http":             func(in *Invitation) { in.Server = strings.Replace(in.Server, "https", "http", 1) },
		"not a server's address": func(in *Invitation) { in.Server = zone },
		"address alone":          func(in *Invitation) { in.Server += "/check" },
		"no certificate":         func(in *Invitation) { in.CA = "text" },
		"certificate":            func(in *Invitation) { in.CA = "" },
		"token is missing":       func(in *Invitation) { in.Token = " " },
	} {
		f := newFixture(t)
		change(&f.invitation)
		wantError(t, f.Join(t.Context(), f.invitation), want)
		if get(f, &f.requests) != 0 {
			t.Errorf("%s: the server was sent a request", want)
		}
	}
}

func TestWhatTheServerSendsIsBounded(t *testing.T) {
	repeat := func(n, kind int, frame string) func(*websocket.Conn, probeproto.Message) {
		return func(conn *websocket.Conn, _ probeproto.Message) {
			for range n {
				_ = conn.WriteMessage(kind, []byte(frame))
			}
		}
	}
	for _, c := range []struct {
		want  string
		hello func(*websocket.Conn, probeproto.Message)
	}{
		{"read limit", repeat(1, websocket.TextMessage, strings.Repeat(" ", probeproto.MaxFrame+1))},
		{"too much", repeat(5000, websocket.TextMessage, `{"v":1,"type":"run"}`)},
		{"too much", repeat(5000, websocket.PongMessage, "")},
		{"too much", repeat(50, websocket.TextMessage, `{"v":1,"type":"news"}`+strings.Repeat(" ", 60000))},
		{"not a visit id", repeat(1, websocket.TextMessage, `{"v":1,"type":"visits","visits":["stranger.invalid."]}`)},
		{"in place of welcome", repeat(1, websocket.TextMessage, `{"v":1,"type":"left"}`)},
	} {
		f := joined(t)
		f.on(probeproto.TypeHello, c.hello)
		wantError(t, f.Once(t.Context()), c.want)
	}
	f := joined(t)
	f.serve(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Padding", strings.Repeat("x", 4<<20)) })
	wantError(t, f.Once(t.Context()), "too much")
	f.serve(http.RedirectHandler(bystander(t), http.StatusFound).ServeHTTP)
	wantError(t, f.Once(t.Context()), "follows no redirect")
}

func TestTheServerCannotMakeTheProbeTestFaster(t *testing.T) {
	f := joined(t)
	f.on(probeproto.TypeResult, func(conn *websocket.Conn, m probeproto.Message) {
		send(conn, probeproto.Message{Type: probeproto.TypeRun})
		send(conn, f.answer(m, nil))
	})
	// Each later look at the resolvers is a turn in which the loop could have tested.
	host := &countingHost{host: f, turns: make(chan struct{})}
	f.host = host
	f.start()
	if got := f.awaitResults(roundBurst); got[1].Trigger != probeproto.Asked {
		t.Errorf("the second result: %+v", got[1])
	}
	for range 50 {
		<-host.turns
	}
	if n := host.rounds.Load(); n != roundBurst {
		t.Errorf("%d rounds, want %d", n, roundBurst)
	}
}

type countingHost struct {
	host
	turns  chan struct{}
	rounds atomic.Int32
}

func (h *countingHost) resolvers() ([]string, int, error) {
	select {
	case h.turns <- struct{}{}:
	default:
	}
	return h.host.resolvers()
}

func (h *countingHost) measure(ctx context.Context, pl plan) (probeproto.Result, error) {
	h.rounds.Add(1)
	return h.host.measure(ctx, pl)
}

func TestTimesStayInBounds(t *testing.T) {
	for seconds, want := range map[int]time.Duration{-1: defaultInterval, 1: time.Minute, 600: 10 * time.Minute, math.MaxInt: 24 * time.Hour} {
		if got := interval(seconds); got != want {
			t.Errorf("interval(%d) = %v, want %v", seconds, got, want)
		}
	}
	p, seen := pace{retry: firstRetry}, map[time.Duration]bool{}
	for failures := range 100 {
		wait, next := p.backoff(failures), jitter(100*time.Minute)
		if wait < firstRetry/2 || wait > lastRetry || failures > 9 && wait < lastRetry/2 || next < 80*time.Minute || next > 120*time.Minute {
			t.Errorf("after %d failures: waits %v, tests in %v", failures, wait, next)
		}
		seen[wait], seen[next] = true, true
	}
	if len(seen) < 150 {
		t.Errorf("only %d different times in 200", len(seen))
	}
}

func TestAJoinWhoseAnswerWasLostComesAgainWithItsKey(t *testing.T) {
	f := newFixture(t)
	var keys []string
	f.serve(func(w http.ResponseWriter, r *http.Request) {
		var join probeproto.JoinRequest
		_ = json.NewDecoder(r.Body).Decode(&join)
		f.set(func() { keys = append(keys, string(join.PublicKey)) })
		w.WriteHeader(http.StatusBadGateway)
	})
	for _, f.invitation.Token = range []string{"one", "one", "two"} {
		wantError(t, f.Join(t.Context(), f.invitation), "502")
	}
	if keys := get(f, &keys); keys[0] != keys[1] || keys[1] == keys[2] {
		t.Errorf("want a key for each invitation, got %x", keys)
	}
}
