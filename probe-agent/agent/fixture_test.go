package agent

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// zone is the name in httptest's certificate. It is never looked up for real.
const zone = "example.com"

var question = sentinel.Question{Current: 1, Watch: 2}

// fixture is a server on loopback that can be made to misbehave, a host whose
// resolvers are only a list, and a probe between them.
type fixture struct {
	*Probe
	t          *testing.T
	invitation Invitation

	mu sync.Mutex
	// intercept sees each request first, and returns true if it has answered.
	intercept func(http.ResponseWriter, *http.Request) bool
	// tamper does the same for each message.
	tamper     func(*websocket.Conn, probeproto.Message) bool
	dns        string // the server's address by the host's resolver, which fails if it is empty
	configured []string
	key        ed25519.PublicKey
	requests   int
	received   []probeproto.Result
	left       bool
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, Probe: New(Config{Dir: t.TempDir(), Release: "test"}), dns: "127.0.0.1", configured: []string{"127.0.0.53"}}
	server := httptest.NewUnstartedServer(f)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	f.invitation = Invitation{
		Server: strings.Replace(server.URL, "127.0.0.1", zone, 1), Token: "token", Agree: func(string) error { return nil },
		CA: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})),
	}
	f.host, f.pace.watch, f.pace.retry, f.pace.round = f, 5*time.Millisecond, 2*time.Millisecond, time.Hour
	f.lookup = func(context.Context, string, string) ([]netip.Addr, error) {
		if answer := get(f, &f.dns); answer != "" {
			return []netip.Addr{netip.MustParseAddr(answer)}, nil
		}
		return nil, errors.New("SERVFAIL")
	}
	return f
}

func joined(t *testing.T) *fixture {
	f := newFixture(t)
	must(t, f.Join(t.Context(), f.invitation))
	return f
}

func get[T any](f *fixture, field *T) T {
	f.mu.Lock()
	defer f.mu.Unlock()
	return *field
}

func (f *fixture) set(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fixture) resolvers() ([]string, int, error) { return get(f, &f.configured), 0, nil }

func (f *fixture) measure(_ context.Context, pl plan) (result probeproto.Result, _ error) {
	if pl.question != nil {
		result.Question = *pl.question
	}
	visits := slices.Concat(pl.visits, make([]visit.ID, len(pl.resolvers)))
	for i, address := range pl.resolvers {
		result.Resolvers = append(result.Resolvers, probeproto.Measurement{Address: address, Visit: visits[i]})
	}
	return result, nil
}

func (f *fixture) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.set(func() { f.requests++ })
	if intercept := get(f, &f.intercept); intercept != nil && intercept(w, r) {
		return
	}
	if r.URL.Path == probeproto.JoinPath {
		var join probeproto.JoinRequest
		_ = json.NewDecoder(r.Body).Decode(&join)
		f.set(func() { f.key = join.PublicKey })
		_ = json.NewEncoder(w).Encode(probeproto.JoinResponse{Version: probeproto.Version, Probe: "p1", Zone: zone, Link: "/mine"})
		return
	}
	conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	defer conn.Close()
	nonce := make([]byte, probeproto.NonceLen)
	send(conn, probeproto.Message{Type: probeproto.TypeChallenge, Nonce: nonce})
	for {
		var m probeproto.Message
		if conn.ReadJSON(&m) != nil {
			return
		}
		if m.Result != nil {
			f.set(func() { f.received = append(f.received, *m.Result) })
		}
		if tamper := get(f, &f.tamper); tamper == nil || !tamper(conn, m) {
			send(conn, f.answer(m, nonce))
		}
	}
}

func (f *fixture) answer(m probeproto.Message, nonce []byte) probeproto.Message {
	switch {
	case m.Type == probeproto.TypeHello && m.Hello.Verify(get(f, &f.key), zone, nonce):
		return probeproto.Message{Type: probeproto.TypeWelcome, Welcome: &probeproto.Welcome{Campaign: &visit.Campaign{Question: question}}}
	case m.Type == probeproto.TypeAsk:
		return probeproto.Message{Type: probeproto.TypeVisits, Visits: issue(m.Count)}
	case m.Type == probeproto.TypeResult:
		return probeproto.Message{Type: probeproto.TypeAck, Ack: m.Result.ID}
	case m.Type == probeproto.TypeLeave:
		f.set(func() { f.left = true })
		return probeproto.Message{Type: probeproto.TypeLeft}
	}
	return probeproto.Refuse(probeproto.Unknown, "who?")
}

func issue(n int) (ids []visit.ID) {
	issuer, _ := visit.NewIssuer(make([]byte, visit.SecretLen))
	for range n {
		ids = append(ids, issuer.Issue(time.Now(), question, visit.Probe))
	}
	return ids
}

func send(conn *websocket.Conn, m probeproto.Message) {
	m.Version = probeproto.Version
	_ = conn.WriteJSON(m)
}

// on makes the server answer one type of message in its own way.
func (f *fixture) on(kind probeproto.Type, answer func(*websocket.Conn, probeproto.Message)) {
	f.set(func() {
		f.tamper = func(conn *websocket.Conn, m probeproto.Message) bool {
			if m.Type == kind {
				answer(conn, m)
			}
			return m.Type == kind
		}
	})
}

func (f *fixture) serve(handler http.HandlerFunc) {
	f.set(func() {
		f.intercept = func(w http.ResponseWriter, r *http.Request) bool { handler(w, r); return true }
	})
}

func (f *fixture) behave() { f.set(func() { f.intercept, f.tamper = nil, nil }) }

func (f *fixture) start() {
	done := make(chan error)
	go func() { done <- f.Run(f.t.Context()) }()
	f.t.Cleanup(func() { must(f.t, <-done) })
}

func (f *fixture) status() Status {
	f.t.Helper()
	s, err := f.Status()
	must(f.t, err)
	return s
}

func (f *fixture) awaitResults(n int) []probeproto.Result {
	f.t.Helper()
	testenv.Eventually(f.t, func() error {
		if got := len(get(f, &f.received)); got < n {
			return fmt.Errorf("%d results, want %d", got, n)
		}
		return nil
	})
	return get(f, &f.received)
}

// bystander is a listener of the test's own that nothing should reach.
func bystander(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	reached := make(chan bool)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			_ = conn.Close()
		}
		reached <- !errors.Is(err, net.ErrClosed)
	}()
	t.Cleanup(func() {
		if _ = listener.Close(); <-reached {
			t.Error("the probe connected to a bystander")
		}
	})
	return "http://" + listener.Addr().String()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("got error %v, want one with %q", err, part)
	}
}
