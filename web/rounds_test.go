package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/roster"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// throughStale lists the tests that resolve through a resolver that lacks the new key.
var throughStale = []measure.Test{measure.Control, measure.NotWatch}

func (fx *fixture) api(_ context.Context, method, path string, body []byte) (int, []byte, error) {
	w := fx.do(method, path, string(body))
	reply, err := io.ReadAll(w.Body)
	return w.Code, reply, err
}

// inTurns returns a client with a stale resolver, each of whose steps reaches
// another node. Its page says that every fetch worked.
func inTurns(nodes ...*fixture) beacon.Client {
	step := 0
	next := func() *fixture { step++; return nodes[step%len(nodes)] }
	return beacon.Client{
		API: func(ctx context.Context, method, path string, body []byte) (int, []byte, error) {
			return next().api(ctx, method, path, body)
		},
		LookUp: func(context.Context, beacon.Test) (beacon.Answer, error) { return beacon.Answer{Found: true}, nil },
		Connect: func(_ context.Context, test beacon.Test) (measure.Outcome, error) {
			if slices.Contains(throughStale, test.Lookup.Test) {
				next().expect(200, get, "http://"+test.Host+"/", "")
			}
			return measure.Resolved, nil
		},
	}
}

func issueInRounds(t *testing.T, api beacon.API) beacon.Visit {
	t.Helper()
	v, err := api.IssueInRounds(t.Context(), visit.Beacon)
	must(t, err)
	return v
}

func verdictOf(r *event.Report) sentinel.Verdict {
	return sentinel.Decide(rounds.Fold(r.Visit, r.Observations), sentinel.Trusted).Verdict
}

// joined returns a node on the first one's NATS, or the first if that is nil. It
// serves until stop is called.
func joined(t *testing.T, first *fixture, ahead time.Duration) (fx *fixture, stop func()) {
	fx = prepare(t, func(c *Config) {
		if first != nil {
			c.Events = first
		}
		c.Now = func() time.Time { return time.Now().Add(ahead) }
		c.Peers = roster.New(roster.Config{Bus: c.Events.(*fixture).bus, Now: c.Now, Log: c.Log})
	})
	must(t, fx.Listen(anyPort, nil))
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error, 1)
	go func() { served <- fx.Serve(ctx); close(served) }()
	stop = func() { cancel(); must(t, <-served) }
	t.Cleanup(stop)
	return fx, stop
}

func awaitNodes(t *testing.T, nodes ...*fixture) {
	testenv.Eventually(t, func() error {
		for _, fx := range nodes {
			if runs := fx.cfg.Peers.Runs(); !fx.cfg.Peers.Listed() || len(runs) != len(nodes) {
				return fmt.Errorf("a node knows of %v", runs)
			}
		}
		return nil
	})
}

func TestRoundsAcrossNodesWhoseClocksDiffer(t *testing.T) {
	a, _ := joined(t, nil, 0)
	b, _ := joined(t, a, 3*time.Second)
	c, _ := joined(t, a, -3*time.Second)
	awaitNodes(t, a, b, c)
	client := inTurns(a, b, c)
	const visits = 12
	for range visits {
		must(t, client.Play(t.Context(), issueInRounds(t, client.API)))
	}
	for _, r := range await[*event.Report](a, visits) {
		if got := verdictOf(r); got != sentinel.NotReady {
			t.Errorf("a stale resolver reads %s: %v", got, r.Observations)
		}
	}
	testenv.Eventually(t, func() error {
		if !strings.Contains(a.log.String(), "clock skew") {
			return errors.New("the skew is not reported")
		}
		return nil
	})
}

func TestAVisitWhoseNodeRestartsGetsNoVerdict(t *testing.T) {
	a, _ := joined(t, nil, 0)
	b, stop := joined(t, a, 0)
	awaitNodes(t, a, b)
	// Each witness of not-watch goes to the node that then forgets them.
	client, rest := inTurns(a), 2
	connect := client.Connect
	client.Connect = func(ctx context.Context, test beacon.Test) (measure.Outcome, error) {
		if test.Lookup.Test == measure.NotWatch && rest > 0 {
			return inTurns(b).Connect(ctx, test)
		}
		return connect(ctx, test)
	}
	client.Pause = func(context.Context) error {
		if rest--; rest == 0 {
			stop()
			b, _ = joined(t, a, 0)
			awaitNodes(t, a, b)
		}
		return nil
	}
	spoiled := issueInRounds(t, client.API)
	must(t, client.Play(t.Context(), spoiled))
	if !a.waiting.Has(spoiled.ID) {
		t.Error("the visit does not wait for the witnesses that are lost")
	}
	must(t, inTurns(a, b).Play(t.Context(), issueInRounds(t, client.API)))
	if got := await[*event.Report](a, 1); len(got) != 1 || got[0].Visit == spoiled.ID {
		t.Errorf("stored %+v, want the later visit alone", got)
	}
}

func TestAStrangersFetchChangesNoVerdict(t *testing.T) {
	fx := start(t)
	client := inTurns(fx)
	v := issueInRounds(t, client.API)
	client.Pause = func(ctx context.Context) error {
		r := httptest.NewRequestWithContext(ctx, get, "http://"+v.ID.Host(measure.Bogus, zone)+"/", nil)
		r.RemoteAddr = "203.0.113.9:1234"
		fx.Handler().ServeHTTP(httptest.NewRecorder(), r)
		return nil
	}
	must(t, client.Play(t.Context(), v))
	got := await[*event.Report](fx, 1)[0]
	if first, _ := got.Observations.Get(measure.Lookup{Test: measure.Bogus}); verdictOf(got) != sentinel.NotReady || first != measure.Timeout {
		t.Errorf("the visit reads %s: %v", verdictOf(got), got.Observations)
	}
}

func TestBadRoundsChangeNothing(t *testing.T) {
	fx := start(t)
	client := inTurns(fx)
	v, other := issueInRounds(t, client.API), issueInRounds(t, client.API)
	path := visits + "/" + v.ID.String() + "/rounds"
	var sent []string
	client.API = func(ctx context.Context, method, to string, body []byte) (int, []byte, error) {
		sent = append(sent, string(body))
		if len(sent) < rounds.Count {
			if first, again := fx.do(method, to, string(body)), fx.do(method, to, string(body)); first.Body.String() != again.Body.String() {
				t.Errorf("a round that was sent again got %s, and then %s", first.Body, again.Body)
			}
		}
		return fx.api(ctx, method, to, body)
	}
	fx.expect(400, post, path, `{"round":"`+other.Round+`"}`, "bad-round")
	fx.expect(400, post, path, `{"round":"x`+v.Round[1:]+`x"}`, "bad-round")
	fx.expect(400, post, path, `{"outcomes":{"control":"resolved"}}`, "bad-round")
	fx.expect(400, post, path, `{"round":"`+v.Round+`","outcomes":{"control.2":"resolved"}}`, "control.2")
	fx.expect(409, post, reportPath(v.ID), readyReport, "visit-in-rounds")
	fx.expect(400, post, reportPath(fx.issue(visit.Beacon)), `{"outcomes":{"control.1":"resolved"}}`, "control.1")
	must(t, client.Play(t.Context(), v))

	// Afterwards the bogus name is fetched, and every round is sent again, the last first.
	fx.expect(200, get, "http://"+v.ID.Host(measure.Bogus, zone)+"/", "")
	for _, body := range slices.Backward(sent) {
		fx.expect(200, post, path, body)
	}
	fx.expect(204, post, reportPath(fx.issue(visit.Beacon)), readyReport)
	if got := await[*event.Report](fx, 2); len(got) != 2 || verdictOf(got[0]) != sentinel.NotReady || got[1].Visit == v.ID {
		t.Errorf("stored %+v", got)
	}
}

func TestAnIDBuysOnlyItsOwnRepeats(t *testing.T) {
	fx := start(t)
	question := fx.cfg.Campaigns[0].Question
	for name, c := range map[string]struct {
		id     visit.ID
		labels int
	}{
		"one round": {fx.issue(visit.Check), 0},
		"a beacon":  {fx.cfg.Issuer.IssueIn(visit.InRounds, epoch, question, visit.Beacon), 6},
		"/check":    {fx.cfg.Issuer.IssueIn(visit.InRounds, epoch, question, visit.Check), 34},
	} {
		labels := 0
		for attempt := range 300 {
			for _, suffix := range []string{"-%d", "-%di", "-%dn", "-%dx", "-0%d"} {
				if visit.TrimRepeat(c.id.String()+fmt.Sprintf(suffix, attempt)) == c.id.String() {
					labels++
				}
			}
		}
		if labels != c.labels {
			t.Errorf("%s has %d labels for repeats, want %d", name, labels, c.labels)
		}
	}
}

func FuzzRound(f *testing.F) {
	issuer, _ := visit.NewIssuer(make([]byte, visit.SecretLen))
	s, id := &Server{cfg: Config{Issuer: issuer}}, issuer.IssueIn(visit.InRounds, epoch, incoming.Question, visit.Beacon)
	asked := measure.Lookups(measure.Readiness)
	f.Add(`{"round":"` + s.seal(id, progress{Asked: asked}) + `","outcomes":{"bogus":"failed"}}`)
	f.Fuzz(func(t *testing.T, body string) {
		p, err := s.readRound(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), post, "/", strings.NewReader(body)), id)
		if ref := new(refusal); err != nil && (!errors.As(err, &ref) || ref.status >= http.StatusInternalServerError) {
			t.Fatalf("not a refusal: %v", err)
		}
		if err == nil && (p.Round != 0 || len(p.Said) != len(asked)) {
			t.Errorf("%q gave %+v", body, p)
		}
	})
}
