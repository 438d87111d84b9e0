package e2e

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/dnsclient"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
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

// loadKinds is the names that each kind of visitor's resolver lets through.
var loadKinds = []struct {
	verdict  sentinel.Verdict
	resolves []string
}{
	{sentinel.Ready, []string{"control", "is-watch"}},
	{sentinel.NotReady, []string{"control", "not-watch"}},
	{sentinel.Undetermined, []string{"control", "not-current", "is-watch", "not-watch"}},
	{sentinel.Unaffected, []string{"control", "bogus", "not-current", "is-watch", "not-watch"}},
}

// loadVisit is a visit whose report was acknowledged.
type loadVisit struct {
	id    string
	truth sentinel.Verdict
	// disturbed is set if a fetch was cut or timed out, which may cost the verdict.
	disturbed bool
}

// load makes visits as the beacon does on an HTTPS page, where every fetch fails
// and only the witnesses tell what resolved. Each step goes to another node.
type load struct {
	dns, web []*testbed.Node

	seeds   atomic.Int64
	queries queryTally

	mu     sync.Mutex
	visits []loadVisit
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
	l.carryOn(t)
	fault()
	l.carryOn(t)
	enough.Store(true)
	clients.Wait()
}

// carryOn waits until some more visits have been made from start to end.
func (l *load) carryOn(t *testing.T) {
	t.Helper()
	want := len(l.acknowledged()) + loadClients + 2
	awaitTrue(t, "visits have stopped", func() bool { return len(l.acknowledged()) >= want })
}

func (l *load) acknowledged() []loadVisit {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.visits)
}

type issuedVisit struct {
	ID    string
	Tests []struct{ Name, Host string }
}

// visit makes the visit that a seed stands for.
func (l *load) visit(ctx context.Context, seed int) error {
	issued, err := l.issue(ctx, seed, "beacon")
	if err == nil {
		_, err = l.perform(ctx, seed, issued)
	}
	return err
}

func (l *load) issue(ctx context.Context, seed int, source string) (issued issuedVisit, err error) {
	err = l.post(ctx, seed, "/api/v1/visits", fmt.Sprintf(`{"source":%q}`, source), &issued)
	return issued, err
}

func (l *load) perform(ctx context.Context, seed int, issued issuedVisit) (loadVisit, error) {
	kind := loadKinds[rand.New(rand.NewPCG(uint64(seed), 0)).IntN(len(loadKinds))]
	v := loadVisit{id: issued.ID, truth: kind.verdict}
	var outcomes []string
	for i, test := range issued.Tests {
		if err := l.resolve(ctx, seed+i, test.Host); err != nil {
			return v, err
		}
		outcome, clean := "failed", true
		if slices.Contains(kind.resolves, test.Name) {
			outcome, clean = l.fetch(ctx, seed+i, test.Host)
			if test.Name == "not-current" && outcome == "failed" {
				outcome, _ = l.fetch(ctx, seed+i+1, test.Host)
			}
		}
		v.disturbed = v.disturbed || !clean || outcome != "failed"
		outcomes = append(outcomes, fmt.Sprintf("%q:%q", test.Name, outcome))
	}
	// One client in five misses the reply, and reports again elsewhere.
	for try := range 1 + seed%5/4 {
		body := `{"outcomes":{` + strings.Join(outcomes, ",") + "}}"
		if err := l.post(ctx, seed+1+try, "/api/v1/visits/"+v.id+"/report", body, nil); err != nil {
			return v, err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.visits = append(l.visits, v)
	return v, nil
}

// inTurn tries the nodes, from the first-th on, until one does the job.
func inTurn(ctx context.Context, nodes []*testbed.Node, first int, try func(netip.Addr) error) error {
	for i := first; ; i++ {
		err := try(nodes[i%len(nodes)].Address)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(clientPause):
		}
	}
}

// askNode posts the body, or with none gets the path.
func askNode(ctx context.Context, node netip.Addr, path, body string) (status int, reply []byte, _ error) {
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://"+node.String()+path, strings.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Host = zone
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	reply, err = io.ReadAll(response.Body)
	return response.StatusCode, reply, err
}

func (l *load) post(ctx context.Context, first int, path, body string, into any) error {
	return inTurn(ctx, l.web, first, func(node netip.Addr) error {
		ctx, cancel := context.WithTimeout(ctx, slowRequest)
		defer cancel()
		switch status, reply, err := askNode(ctx, node, path, body); {
		case err != nil:
			return err
		case status == http.StatusOK:
			return json.Unmarshal(reply, into)
		case status == http.StatusNoContent, status == http.StatusConflict:
			return nil
		default:
			return fmt.Errorf("POST %s: %d", path, status)
		}
	})
}

func (l *load) resolve(ctx context.Context, first int, host string) error {
	query, client := l.queries.marked(host), dnsclient.Client{Timeout: slowRequest}
	return inTurn(ctx, l.dns, first, func(node netip.Addr) error {
		l.queries.sent.Add(1)
		reply, err := client.ExchangeOver(ctx, query, dnsclient.UDP, netip.AddrPortFrom(node, 53).String())
		switch {
		case err != nil:
			return err
		case len(reply.Answer) == 0:
			return fmt.Errorf("%s has no address at %s", host, node)
		}
		l.queries.answered.Add(1)
		return nil
	})
}

// fetch goes on to a name's next address only if it cannot connect, as a browser
// does. It is clean if the server ended the handshake on purpose.
func (l *load) fetch(ctx context.Context, first int, host string) (outcome string, clean bool) {
	ctx, cancel := context.WithTimeout(ctx, slowFetch)
	defer cancel()
	_ = inTurn(ctx, l.web, first, func(node netip.Addr) error {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", netip.AddrPortFrom(node, 443).String())
		if err != nil {
			return err
		}
		defer conn.Close()
		err = tls.Client(conn, &tls.Config{ServerName: host, CurvePreferences: []tls.CurveID{tls.X25519}}).HandshakeContext(ctx)
		alert, ok := errors.AsType[*net.OpError](err)
		clean = ok && alert.Op == "remote error"
		return nil
	})
	if ctx.Err() != nil {
		return "timeout", false
	}
	return "failed", clean
}
