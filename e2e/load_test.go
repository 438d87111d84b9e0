package e2e

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testbed"
)

const (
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

	mu     sync.Mutex
	visits []loadVisit
}

func (l *load) acknowledged() []loadVisit {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.visits)
}

// visit makes the visit that a seed stands for.
func (l *load) visit(ctx context.Context, seed int) error {
	kind := loadKinds[rand.New(rand.NewPCG(uint64(seed), 0)).IntN(len(loadKinds))]
	var issued struct {
		ID    string
		Tests []struct{ Name, Host string }
	}
	if err := l.post(ctx, seed, "/api/v1/visits", "{}", &issued); err != nil {
		return err
	}
	v := loadVisit{id: issued.ID, truth: kind.verdict}
	var outcomes []string
	for i, test := range issued.Tests {
		if err := l.resolve(ctx, seed+i, test.Host); err != nil {
			return err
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
			return err
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.visits = append(l.visits, v)
	return nil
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

func (l *load) post(ctx context.Context, first int, path, body string, reply any) error {
	client := http.Client{Timeout: slowRequest}
	return inTurn(ctx, l.web, first, func(node netip.Addr) error {
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+node.String()+path, strings.NewReader(body))
		if err != nil {
			return err
		}
		request.Host = zone
		response, err := client.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		switch response.StatusCode {
		case http.StatusOK:
			return json.NewDecoder(response.Body).Decode(reply)
		case http.StatusNoContent, http.StatusConflict:
			return nil
		}
		return fmt.Errorf("POST %s: %s", path, response.Status)
	})
}

func (l *load) resolve(ctx context.Context, first int, host string) error {
	query := new(dns.Msg).SetQuestion(dns.Fqdn(host), dns.TypeA).SetEdns0(1232, true)
	client := dns.Client{Timeout: slowRequest}
	return inTurn(ctx, l.dns, first, func(node netip.Addr) error {
		reply, _, err := client.ExchangeContext(ctx, query, netip.AddrPortFrom(node, 53).String())
		if err == nil && len(reply.Answer) == 0 {
			err = fmt.Errorf("%s has no address at %s", host, node)
		}
		return err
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
