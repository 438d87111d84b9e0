package e2e

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
)

const (
	// The load is as much as a busy two-core machine can add to twelve servers.
	loadClients  = 8
	loadInterval = 80 * time.Millisecond

	// slowFetch is when a client calls a fetch timed out.
	slowFetch = 4 * time.Second
	// slowRequest is when a client tries another node, perhaps while the first still works.
	slowRequest = 3 * time.Second
	clientPause = 100 * time.Millisecond
)

var failsIfReady = []measure.Test{measure.Bogus, measure.NotCurrent, measure.NotWatch}

// loadKind gives the tests that a kind of visitor's resolvers refuse.
type loadKind struct {
	verdict sentinel.Verdict
	fails   []measure.Test
}

var loadKinds = []loadKind{
	{sentinel.Ready, failsIfReady},
	{sentinel.NotReady, []measure.Test{measure.Bogus, measure.NotCurrent, measure.IsWatch}},
	{sentinel.Undetermined, []measure.Test{measure.Bogus}},
	{sentinel.Unaffected, nil},
}

// loadVisit is a visit whose report was acknowledged.
type loadVisit struct {
	id    string
	truth sentinel.Verdict
	// disturbed is set if a fetch was cut or timed out, which may cost the verdict.
	disturbed bool
	// waiting is set if the last round ended without some node's witnesses. The
	// visit may then never be reported.
	waiting bool
}

// load makes visits as the beacon does on an HTTPS page, where every fetch fails
// and only the witnesses tell what resolved. Each step goes to another node.
type load struct {
	dns, web []*testbed.Node

	seeds, turns atomic.Int64
	queries      queryTally

	mu     sync.Mutex
	visits []loadVisit
	// ended holds the visits in rounds.
	ended []loadVisit

	// settled spares reading the visits of earlier faults again.
	settled map[string]beacon.Result
}

// queryTally counts the queries of one round. They signal an algorithm that no
// other round's do, so the API counts them apart.
type queryTally struct {
	round          uint8
	sent, answered atomic.Int64
}

// begin starts another round, while no query is under way.
func (q *queryTally) begin() {
	q.round++
	q.sent.Store(0)
	q.answered.Store(0)
}

// code is one that is unassigned, and not reserved.
func (q *queryTally) code() uint8 { return 30 + q.round }

func (q *queryTally) marked(host string) *dns.Msg {
	query := new(dns.Msg).SetQuestion(dns.Fqdn(host), dns.TypeA).SetEdns0(1232, true)
	query.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_DAU{Code: dns.EDNS0DAU, AlgCode: []uint8{q.code()}}}
	return query
}

func (l *load) nextSeed() int { return int(l.seeds.Add(1)) }

// during makes visits before, during and after a fault, and lets the last ones end.
func (l *load) during(t *testing.T, fault func()) {
	t.Helper()
	var (
		clients sync.WaitGroup
		enough  atomic.Bool
	)
	t.Cleanup(clients.Wait)
	l.queries.begin()
	turns := time.Tick(loadInterval)
	for range loadClients {
		clients.Go(func() {
			for ; !enough.Load() && t.Context().Err() == nil; <-turns {
				if err := l.visit(t.Context(), l.nextSeed()); err != nil {
					t.Errorf("a client never got through: %v", err)
				}
			}
		})
	}
	l.inRounds(t, &clients, &enough)
	l.awaitMoreVisits(t)
	fault()
	l.awaitMoreVisits(t)
	enough.Store(true)
	clients.Wait()
	l.awaitVerdictInRounds(t)
}

// awaitMoreVisits waits until some more visits have been made from start to end.
func (l *load) awaitMoreVisits(t *testing.T) {
	t.Helper()
	want := len(l.acknowledged()) + loadClients + 2
	awaitTrue(t, "visits have stopped", func() bool { return len(l.acknowledged()) >= want })
}

func (l *load) acknowledged() []loadVisit {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.visits)
}

// visit makes the visit that a seed stands for.
func (l *load) visit(ctx context.Context, seed int) error {
	issued, err := l.api(seed).Issue(ctx, visit.Beacon)
	if err == nil {
		_, err = l.perform(ctx, seed, issued)
	}
	return err
}

func (l *load) perform(ctx context.Context, seed int, issued beacon.Visit) (loadVisit, error) {
	kind := loadKinds[rand.New(rand.NewPCG(uint64(seed), 0)).IntN(len(loadKinds))]
	v, node := loadVisit{id: issued.ID.String(), truth: kind.verdict}, seed-1
	client := beacon.Client{
		API: func(ctx context.Context, method, path string, body []byte) (int, []byte, error) {
			status, reply, err := l.api(seed+1)(ctx, method, path, body)
			// One client in five misses the reply, and reports again elsewhere.
			if err == nil && seed%5 == 4 {
				return l.api(seed+2)(ctx, method, path, body)
			}
			return status, reply, err
		},
		LookUp: func(ctx context.Context, test beacon.Test) (beacon.Answer, error) {
			node++
			return beacon.Answer{Found: !slices.Contains(kind.fails, test.Lookup.Test)}, l.resolve(ctx, node, test.Host)
		},
		Connect: func(ctx context.Context, test beacon.Test) (measure.Outcome, error) {
			outcome, clean := l.fetch(ctx, node, test.Host)
			// A retry that is cut loses nothing if the first fetch was witnessed.
			v.disturbed = v.disturbed || outcome == measure.Timeout || !clean && !test.Retry
			return outcome, nil
		},
	}
	if err := client.Play(ctx, issued); err != nil {
		return v, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.visits = append(l.visits, v)
	return v, nil
}
