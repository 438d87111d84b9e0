package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/pause"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	// roundsClients visit in rounds, beside the load's clients of one round.
	roundsClients = 3
	// roundsPause is shorter than a browser's, so that each fault meets more visits.
	roundsPause = 150 * time.Millisecond
)

// roundsKinds adds resolvers that disagree: a stale one first, and a ready one after
// it. In one round, a single fetch that is cut makes those read not-ready.
var roundsKinds = append(slices.Clone(loadKinds), loadKind{sentinel.Ready, []measure.Test{measure.Bogus, measure.NotCurrent}})

var errLeft = errors.New("the visitor has left a page that hangs")

// inRounds keeps visitors coming until it is told that there have been enough.
func (l *load) inRounds(t *testing.T, clients *sync.WaitGroup, enough *atomic.Bool) {
	for range roundsClients {
		clients.Go(func() {
			for !enough.Load() && t.Context().Err() == nil {
				if _, err := l.visitInRounds(t.Context(), l.nextSeed()); err != nil && !errors.Is(err, errLeft) {
					t.Errorf("a client never got through its rounds: %v", err)
				}
			}
		})
	}
}

// visitInRounds takes each step to another node, and takes the kinds of visitor in turn.
func (l *load) visitInRounds(ctx context.Context, seed int) (loadVisit, error) {
	kind, node := roundsKinds[int(l.turns.Add(1))%len(roundsKinds)], seed
	v := loadVisit{truth: kind.verdict}
	client := beacon.Client{
		API: func(ctx context.Context, method, path string, body []byte) (int, []byte, error) {
			node++
			status, reply, err := l.api(node)(ctx, method, path, body)
			v.waiting = bytes.Contains(reply, []byte(`"waiting":true`))
			return status, reply, err
		},
		LookUp: func(ctx context.Context, test beacon.Test) (beacon.Answer, error) {
			node++
			return beacon.Answer{Found: !slices.Contains(kind.fails, test.Lookup.Test) && test.Lookup.Part().Suite != measure.Forwarding}, l.resolveTest(ctx, node, test)
		},
		Connect: func(ctx context.Context, test beacon.Test) (measure.Outcome, error) {
			outcome, clean := l.fetch(ctx, node, test.Host)
			if v.disturbed = v.disturbed || !clean; outcome == measure.Timeout {
				return outcome, errLeft
			}
			return outcome, nil
		},
		Pause: func(ctx context.Context) error { pause.For(ctx, roundsPause); return nil },
	}
	issued, err := client.API.IssueInRounds(ctx, visit.Beacon)
	if err == nil {
		v.id, err = issued.ID.String(), client.Play(ctx, issued)
	}
	if err == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.ended = append(l.ended, v)
	}
	return v, err
}

// resolveTest leaves out the lookups that need a resolver to follow a delegation.
func (l *load) resolveTest(ctx context.Context, node int, test beacon.Test) error {
	if test.Lookup.Part().Suite != measure.Readiness {
		return nil
	}
	return l.resolve(ctx, node, test.Host)
}

// awaitVerdictInRounds returns once a visit that crosses every node gets its verdict at once.
func (l *load) awaitVerdictInRounds(t *testing.T) {
	t.Helper()
	testenv.Eventually(t, func() error {
		v, err := l.visitInRounds(t.Context(), l.nextSeed())
		if err == nil && (v.waiting || v.disturbed) {
			err = fmt.Errorf("a visit still ends as %+v", v)
		}
		return err
	})
}

// cutWebEdge makes visits whose witnesses are on both sides of a cut. None may have
// a verdict while the cut lasts, and each must have the right one afterwards.
func (c *cluster) cutWebEdge(t *testing.T) {
	c.awaitVerdictInRounds(t)
	edge := c.links[c.web[1]]
	edge.Cut()
	var visitors sync.WaitGroup
	during := make([]loadVisit, len(roundsKinds))
	for i := range during {
		visitors.Go(func() {
			if v, err := c.visitInRounds(t.Context(), c.nextSeed()); err == nil {
				during[i] = v
			}
		})
	}
	visitors.Wait()
	// On a slow machine the edge's lease may run out first, and visitors then leave.
	during = slices.DeleteFunc(during, func(v loadVisit) bool { return v.id == "" })
	api := nodeAPI(c.web[0].Address)
	for _, v := range during {
		if got, err := api.Result(t.Context(), v.id); err != nil || got.Reported || !v.waiting {
			t.Errorf("during the cut a visit that ended as %+v reads %+v, %v", v, got, err)
		}
	}
	edge.Restore()
	if len(during) == 0 {
		t.Fatal("no visit ended during the cut")
	}
	for _, v := range during {
		testenv.Eventually(t, func() error {
			got, err := api.Result(t.Context(), v.id)
			if err == nil && got.Verdict != v.truth {
				err = fmt.Errorf("after the cut a visit that is %s reads %+v", v.truth, got)
			}
			return err
		})
	}
}
