package web

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/bus"
	"github.com/rollcall-dns/rollcall/internal/platform/bus/bustest"
	"github.com/rollcall-dns/rollcall/internal/platform/certs"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	zone    = "rollcall.lab"
	yes, no = measure.Resolved, measure.Failed
)

var (
	epoch    = time.Date(2026, 9, 1, 12, 0, 0, 0, time.UTC)
	incoming = visit.Campaign{Name: "ksk-2024", Question: sentinel.Question{Current: 20326, Watch: 38696}, Due: epoch.AddDate(0, 0, 40)}
	anyPort  = []netip.AddrPort{netip.MustParseAddrPort("127.0.0.1:0")}
	errDown  = errors.New("nats.inside.lab is down")
)

// fixedStore gives the pages figures to show.
type fixedStore struct {
	readiness figures.Readiness
	// outcomes are those of every visit. If nil, none is stored.
	outcomes *sentinel.Outcomes
	err      error
}

func (s fixedStore) Readiness(_ context.Context, f figures.Filter) (figures.Readiness, error) {
	return s.within(f).readiness, s.err
}

// Timeline has the same visits in each step of the campaign's first 40 days.
func (s fixedStore) Timeline(_ context.Context, f figures.Filter, step time.Duration) (buckets []figures.Bucket, _ error) {
	if s = s.within(f); s.readiness.Visits == 9 {
		return []figures.Bucket{{Start: epoch, Visits: 9, Verdicts: s.readiness.Verdicts}}, s.err
	}
	first := epoch
	if !f.Campaign.From.IsZero() {
		first = f.Campaign.From
	}
	for i := range 40 {
		at, seconds := first.AddDate(0, 0, i), int64(step.Seconds())
		start := time.Unix(at.Unix()/seconds*seconds, 0).UTC()
		if s.readiness.Visits > 0 && f.Campaign.Runs(at) && (i == 0 || start.After(buckets[len(buckets)-1].Start)) {
			buckets = append(buckets, figures.Bucket{Start: start, Visits: s.readiness.Visits, Verdicts: s.readiness.Verdicts})
		}
	}
	return buckets, s.err
}

func (s fixedStore) Algorithms(context.Context, figures.Filter) (figures.Algorithms, error) {
	return figures.Algorithms{Queries: 184220, WithOPT: 181007, WithDO: 160554, Signals: figures.Signals{
		DAU: map[uint8]uint64{13: 412}, DHU: map[uint8]uint64{2: 398}, N3U: map[uint8]uint64{},
	}}, s.err
}

func (s fixedStore) Visit(_ context.Context, id visit.ID) (figures.Visit, error) {
	if s.outcomes == nil {
		return figures.Visit{}, figures.ErrNotFound
	}
	evidence := sentinel.Evidence{Outcomes: *s.outcomes, Reported: true}
	return figures.Visit{ID: id, Evidence: evidence, Result: sentinel.Decide(evidence, id.Question().Want), Resolvers: []figures.Resolver{
		{Address: netip.MustParseAddr("192.0.2.53"), Queries: 14, DO: true},
		{Address: netip.MustParseAddr("192.0.2.54"), Queries: 6, DO: true},
	}}, s.err
}

func someVisits() figures.Readiness {
	readiness := figures.NewReadiness()
	for outcomes, n := range map[sentinel.Outcomes]uint64{
		{yes, no, no, yes, no}: 3900, {yes, no, no, yes, yes}: 60, {yes, no, no, no, yes}: 420, {yes, no, yes, yes, yes}: 1130,
		{yes, no, no, no, no}: 40, {yes, yes, yes, yes, yes}: 4450, {no, no, no, no, no}: 310,
	} {
		readiness.Add(sentinel.Decide(sentinel.Evidence{Outcomes: outcomes, Reported: true}, sentinel.Trusted), n)
	}
	return readiness
}

// fixture is a server on loopback, on a real bus that can be cut off.
type fixture struct {
	*Server
	t    *testing.T
	bus  *bus.Bus
	down atomic.Bool
	// elapsed is added to the clock.
	elapsed atomic.Int64
	log     lockedBuffer
	events  []event.Event
}

func (fx *fixture) Log(e event.Event) { fx.bus.Log(e) }

func (fx *fixture) Store(ctx context.Context, e event.Event) error {
	if fx.down.Load() {
		return errDown
	}
	return fx.bus.Store(ctx, e)
}

func start(t *testing.T, changes ...func(*Config)) *fixture {
	t.Helper()
	fx := prepare(t, changes...)
	fx.serve(anyPort, anyPort)
	return fx
}

// prepare returns a server that is not yet listening.
func prepare(t *testing.T, changes ...func(*Config)) *fixture {
	t.Helper()
	fx := &fixture{t: t, bus: bustest.New(t)}
	cert, key := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	must(t, certs.CreateSelfSigned(cert, key, zone, time.Now()))
	cfg := Config{
		Zone: zone + ".", Campaigns: visit.Campaigns{incoming}, Events: fx, Live: fx.bus,
		Store: fixedStore{readiness: figures.NewReadiness()},
		Now:   func() time.Time { return epoch.Add(time.Duration(fx.elapsed.Load())) },
		Log:   slog.New(slog.NewTextHandler(&fx.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	var err error
	cfg.Issuer, err = visit.NewIssuer(make([]byte, visit.SecretLen))
	must(t, err)
	cfg.GetCertificate, err = certs.FromFiles(cert, key)
	must(t, err)
	for _, change := range changes {
		change(&cfg)
	}
	fx.Server, err = New(cfg)
	must(t, err)
	return fx
}

func (fx *fixture) serve(plain, secure []netip.AddrPort) {
	t := fx.t
	t.Helper()
	must(t, fx.Listen(plain, secure))
	served := make(chan error)
	go func() { served <- fx.Serve(t.Context()) }()
	t.Cleanup(func() { must(t, <-served) })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (fx *fixture) issue(source visit.Source) visit.ID {
	return fx.cfg.Issuer.Issue(fx.cfg.Now(), fx.cfg.Campaigns[0].Question, source)
}

func (fx *fixture) invent() visit.ID {
	id := fx.issue(visit.Beacon)
	id[len(id)-1]++
	return id
}

// do sends a request from 192.0.2.1 straight to the handler.
func (fx *fixture) do(method, target, body string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	fx.Handler().ServeHTTP(w, httptest.NewRequestWithContext(fx.t.Context(), method, target, strings.NewReader(body)))
	return w
}

func (fx *fixture) expect(status int, method, target, body string, parts ...string) *httptest.ResponseRecorder {
	fx.t.Helper()
	w := fx.do(method, target, body)
	if w.Code != status {
		fx.t.Errorf("%s %s %.60s: status %d, want %d: %s", method, target, body, w.Code, status, w.Body)
	}
	for _, part := range parts {
		if !strings.Contains(w.Body.String(), part) {
			fx.t.Errorf("%s %s %.60s: no %q in %s", method, target, body, part, w.Body)
		}
	}
	return w
}

func (fx *fixture) hello(ctx context.Context, name string) error {
	dialer := tls.Dialer{Config: &tls.Config{ServerName: name, InsecureSkipVerify: true}}
	conn, err := dialer.DialContext(ctx, "tcp", fx.HTTPSAddrs()[0].String())
	if err != nil {
		return err
	}
	return conn.Close()
}

// await reads the bus until it has given n events of one type.
func await[E event.Event](fx *fixture, n int) (found []E) {
	fx.t.Helper()
	testenv.Eventually(fx.t, func() error {
		deliveries, err := fx.bus.Fetch(fx.t.Context(), 1<<20, 100*time.Millisecond)
		must(fx.t, err)
		for _, d := range deliveries {
			events, err := event.Decode(d.Batch())
			must(fx.t, errors.Join(err, d.Ack()))
			fx.events = append(fx.events, events...)
		}
		if found = seen[E](fx); len(found) < n {
			return fmt.Errorf("the bus has given %d of %d events", len(found), n)
		}
		return nil
	})
	return found
}

// seen returns the events of one type that await has read so far.
func seen[E event.Event](fx *fixture) (found []E) {
	for _, e := range fx.events {
		if e, ok := e.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

func decode[T any](t *testing.T, body io.Reader) (v T) {
	t.Helper()
	must(t, json.NewDecoder(body).Decode(&v))
	return v
}

type lockedBuffer struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (l *lockedBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.b.Write(p)
}

func (l *lockedBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.b.String()
}

const get, post = http.MethodGet, http.MethodPost
