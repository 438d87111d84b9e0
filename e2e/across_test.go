package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/websocket"
	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// checkAcross does what /check does. The node that issues the visit is not the one
// that shows its queries or takes its report, and every node sees some of its names.
func (c *cluster) checkAcross(t *testing.T) {
	for range c.web {
		seed := c.nextSeed()
		issued, err := c.api(seed).Issue(t.Context(), visit.Check)
		check(t, err)
		c.watchAcross(t, c.web[(seed+1)%len(c.web)], issued)
		v, err := c.perform(t.Context(), seed, issued)
		check(t, err)
		testenv.Eventually(t, c.counted)
		for _, n := range c.web {
			testenv.Eventually(t, func() error {
				status, page, err := getFrom(t.Context(), n.Address, "/check/"+v.id)
				if err != nil {
					return err
				}
				if status != http.StatusOK || !v.disturbed && !bytes.Contains(page, fmt.Appendf(nil, "data-verdict=%q", v.truth)) {
					return fmt.Errorf("the result at %s should be %s: %d\n%s", n.Address, v.truth, status, page)
				}
				return nil
			})
		}
	}
}

func (c *cluster) watchAcross(t *testing.T, watcher *testbed.Node, issued beacon.Visit) {
	t.Helper()
	socket, response, err := websocket.DefaultDialer.DialContext(t.Context(),
		"ws://"+watcher.Address.String()+"/api/v1/visits/"+issued.ID.String()+"/queries", http.Header{"Host": {zone}})
	check(t, err)
	defer response.Body.Close()
	defer socket.Close()
	var seen sync.Map
	go func() {
		for q := (struct{ Test string }{}); socket.ReadJSON(&q) == nil; {
			seen.Store(q.Test, true)
		}
	}()
	for i, n := range c.dns {
		// Asked until it shows, as a subscription takes a moment to reach the other NATS servers.
		awaitTrue(t, fmt.Sprintf("%s shows no query of %s", watcher.Address, n.Address), func() bool {
			check(t, (&load{dns: []*testbed.Node{n}}).resolve(t.Context(), 0, issued.Tests[i].Host))
			_, ok := seen.Load(issued.Tests[i].Lookup.String())
			return ok
		})
	}
}

// probeAcross has a real probe join at one web node and work through both. Its
// resolver asks the DNS edge.
func (c *cluster) probeAcross(t *testing.T, w world) {
	const connected, verdict = "rollcall_gateway_probes", sentinel.NotReady
	v := w.recruit(t, w.resolver(t, testbed.Unbound, oldKey))
	testbed.Start(t, v.command("run"))
	holder := -1
	awaitTrue(t, "no node holds the probe", func() bool {
		holder = slices.IndexFunc(c.web, func(n *testbed.Node) bool { return n.Metric(t, connected) == 1 })
		return holder >= 0
	})
	other := c.web[1-holder]
	w.Address = other.Address // which the test's own requests go to
	v.awaitHistory(verdict)
	if asked := orderRun(t, w, v.joined.Probe); !slices.Equal(asked, []string{v.joined.Probe}) {
		t.Fatalf("the other node asked %v to run, want %s", asked, v.joined.Probe)
	}
	v.awaitHistory(verdict, verdict)

	c.web[holder].Kill()
	awaitTrue(t, "the probe has not moved", func() bool { return other.Metric(t, connected) == 1 })
	c.start(t, c.web[holder])
	w.Address = c.web[holder].Address
	v.runNow()
	v.awaitHistory(verdict, verdict, verdict)
	w.probes(t, new(any), "revoke", v.joined.Probe)
	v.awaitStatus("revoked", 0)
}

func orderRun(t *testing.T, w world, probe string) []string {
	t.Helper()
	secrets, err := config.Folder(w.Dir).Secrets()
	check(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, w.URL("/api/v1/fleet/"+probe+"/run"), http.NoBody)
	check(t, err)
	request.SetBasicAuth("operator", secrets.OperatorPassword)
	response, err := w.Client.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	var answer struct{ Asked []string }
	if response.StatusCode != http.StatusOK || json.Unmarshal(body, &answer) != nil {
		t.Fatalf("ordering a run: %s: %s", response.Status, body)
	}
	return answer.Asked
}

// overflow asks a DNS edge that is cut off more than its disk and its memory
// hold. Every query must be answered, and then be either counted or admitted to.
func (c *cluster) overflow(t *testing.T, edge *testbed.Node) {
	const droppedEvents = "rollcall_bus_dropped_events_total"
	c.links[edge].Cut()
	edge.Start(t)
	edge.Await(t, edge.Ready)
	conn, err := dns.Dial("tcp", netip.AddrPortFrom(edge.Address, 53).String())
	check(t, err)
	defer conn.Close()

	c.queries.begin()
	query, client := c.queries.marked("control."+zone), dns.Client{Timeout: time.Minute}
	for range 16 { // the longest lists of key tags make the largest event
		opt := query.IsEdns0()
		opt.Option = append(opt.Option, &dns.EDNS0_LOCAL{Code: 14, Data: bytes.Repeat([]byte{1}, 128)})
	}
	sent := 0
	for edge.Metric(t, droppedEvents) == 0 || edge.Ready() == nil {
		if sent > 100_000 {
			t.Fatal("the edge has no limit")
		}
		for range 500 {
			reply, _, err := client.ExchangeWithConnContext(t.Context(), query, conn)
			if sent++; err != nil || len(reply.Answer) == 0 {
				t.Fatalf("query %d got %v, %v", sent, reply, err)
			}
		}
	}

	c.links[edge].Restore()
	testenv.Eventually(t, func() error {
		dropped := edge.Metric(t, droppedEvents)
		stored, err := c.storedQueries()
		if err != nil || stored+dropped != sent {
			return errors.Join(err, fmt.Errorf("of %d queries, %d are stored and %d were dropped", sent, stored, dropped))
		}
		_, page, err := getFrom(t.Context(), c.web[0].Address, "/quality")
		if want := display.Count(uint64(dropped)) + " event"; !strings.Contains(string(page), "and "+want) {
			return errors.Join(err, fmt.Errorf("the Data quality page does not admit to %ss:\n%s", want, page))
		}
		t.Logf("of %d queries, %d were dropped", sent, dropped)
		return nil
	})
	edge.Await(t, edge.Ready)
	c.stop(t, edge)
}
