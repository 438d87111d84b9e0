package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

const (
	// What NATS's protocol carries when a batch is published, when the stream
	// acknowledges that, and when a collector acknowledges the batch.
	publication, publishAck, consumerAck = "PUB rollcall.events", `"seq":`, "+ACK"

	writeFailures = `rollcall_collector_failures_total{step="write"}`
)

// Each fault can be run alone: -run 'TestCluster/fill_a_shard'.
var faults = []struct {
	name   string
	inject func(*cluster, *testing.T)
	// losesQueries is set if a DNS node is killed, with the queries in its memory.
	losesQueries bool
}{
	{"kill each DNS node", func(c *cluster, t *testing.T) { c.killEach(t, c.dns...) }, true},
	{"kill each web node", func(c *cluster, t *testing.T) { c.killEach(t, c.web...) }, false},
	{"kill a web node that cannot reach NATS", (*cluster).killCutWeb, false},
	{"kill collectors and ClickHouse between insert and acknowledgement", (*cluster).killBeforeAck, false},
	{"keep a shard down and kill the collectors that wait for it", (*cluster).loseShard, false},
	{"lose the leading NATS server", (*cluster).loseLeader, false},
	{"fill an edge's disk", (*cluster).fillEdge, false},
	{"fill a shard's disk", (*cluster).fillShard, false},
	{"fill the leading NATS server's disk", (*cluster).fillLeader, false},
	{"publish an undecodable message", (*cluster).publishJunk, false},
	{"stop every node in turn", (*cluster).stopEach, false},
	{"cut the web edge off during visits in rounds", (*cluster).cutWebEdge, false},
	{"restart the edges with a batch lost on its way", (*cluster).loseBatch, false},
	{"cut the edges off for longer than the duplicate window", (*cluster).cutEdges, false},
}

func awaitTrue(t *testing.T, complaint string, holds func() bool) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if !holds() {
			return errors.New(complaint)
		}
		return nil
	})
}

func awaitOutput(t *testing.T, p *testbed.Process, words string) {
	t.Helper()
	awaitTrue(t, "a process has not said "+words, func() bool { return strings.Contains(p.Output(), words) })
}

func (c *cluster) holds(t *testing.T, name string, want uint64) error {
	stream, err := c.js.Stream(t.Context(), name)
	if err != nil {
		return err
	}
	if info := stream.CachedInfo(); info.State.Msgs != want || info.Config.Replicas != len(c.nats.Servers) {
		return fmt.Errorf("stream %s holds %d messages on %d servers, want %d on all", name, info.State.Msgs, info.Config.Replicas, want)
	}
	return nil
}

func (c *cluster) events(t *testing.T) (info *jetstream.StreamInfo) {
	t.Helper()
	testenv.Eventually(t, func() error {
		stream, err := c.js.Stream(t.Context(), "ROLLCALL")
		if err != nil {
			return err
		}
		if info = stream.CachedInfo(); info.Cluster.Leader == "" {
			return errors.New("the stream has no leader")
		}
		return nil
	})
	return info
}

func (c *cluster) killEach(t *testing.T, nodes ...*testbed.Node) {
	for _, n := range nodes {
		n.Kill()
		c.awaitMoreVisits(t)
		c.start(t, n)
		c.awaitMoreVisits(t)
	}
}

func (c *cluster) stop(t *testing.T, n *testbed.Node) {
	t.Helper()
	if err := n.Stop(); err != nil || strings.Contains(n.Output(), "lost at shutdown") {
		t.Errorf("%s did not drain: %v", n.Address, err)
	}
}

func (c *cluster) stopEach(t *testing.T) {
	for _, n := range slices.Concat(c.dns, c.web, c.collectors) {
		c.stop(t, n)
		c.start(t, n)
		c.awaitMoreVisits(t)
	}
}

func (c *cluster) cutAt(t *testing.T, marker string, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		c.links[n].CutAt(marker)
	}
	for _, n := range nodes {
		awaitTrue(t, "no "+marker+" has passed", c.links[n].IsCut)
	}
}

// killCutWeb holds open the moment before JetStream has an event, which is
// otherwise too short for a kill to fall into.
func (c *cluster) killCutWeb(t *testing.T) {
	node := c.web[0]
	cut := &load{web: c.web[:1]}
	issued, err := cut.api(0).Issue(t.Context(), visit.Beacon)
	check(t, err)
	c.links[node].Cut()

	var witness sync.WaitGroup
	witness.Go(func() {
		if outcome, _ := cut.fetch(t.Context(), 0, issued.Tests[0].Host); outcome != measure.Timeout {
			t.Error("a fetch was ended although NATS cannot have its witness")
		}
	})
	err = nodeAPI(node.Address).Report(t.Context(), issued.ID, measure.Observations{{Lookup: issued.Tests[0].Lookup, Outcome: measure.Timeout}})
	if refusal, ok := errors.AsType[*beacon.StatusError](err); !ok || refusal.Status != http.StatusServiceUnavailable {
		t.Errorf("a report that NATS cannot have got %v", err)
	}
	witness.Wait()
	node.Kill()
	c.links[node].Restore()
	c.start(t, node)
}

func (c *cluster) killBeforeAck(t *testing.T) {
	c.cutAt(t, consumerAck, c.collectors...)
	for _, n := range c.collectors {
		n.Kill()
		c.links[n].Restore()
	}
	for _, shard := range c.shards {
		shard.Kill(t)
	}
	c.awaitMoreVisits(t)
	c.start(t, c.collectors...)
}

// stallWrites returns once every collector holds batches that it cannot store.
func (c *cluster) stallWrites(t *testing.T, cause func()) {
	t.Helper()
	before := map[*testbed.Node]int{}
	for _, n := range c.collectors {
		before[n] = n.Metric(t, writeFailures)
	}
	cause()
	for _, n := range c.collectors {
		awaitTrue(t, "a collector still stores", func() bool { return n.Metric(t, writeFailures) > before[n] })
	}
	c.awaitMoreVisits(t)
}

func (c *cluster) loseShard(t *testing.T) {
	shard := c.shards[len(c.shards)-1]
	c.stallWrites(t, func() { shard.Stop(t) })
	for _, n := range c.collectors {
		n.Kill()
		c.launch(n)
	}
	c.awaitMoreVisits(t)
	shard.Restart(t)
	for _, n := range c.collectors {
		n.Await(t, n.Ready)
	}
}

// withoutLeader takes the server that leads the stream out, and starts it again
// once the other two have taken over.
func (c *cluster) withoutLeader(t *testing.T, takeOut func(*testbed.NATS) (restore func())) {
	t.Helper()
	name := c.events(t).Cluster.Leader
	i := slices.IndexFunc(c.nats.Servers, func(s *testbed.NATS) bool { return s.Address.Addr().String() == name })
	if i < 0 {
		t.Fatalf("the leader %q is none of the servers", name)
	}
	restore := takeOut(c.nats.Servers[i])
	before := c.events(t).State.LastSeq
	awaitTrue(t, "two servers take no events", func() bool { return c.events(t).State.LastSeq > before+20 })
	c.awaitMoreVisits(t)
	restore()
	c.nats.Servers[i].Start(c.life)
	awaitTrue(t, "the server has not caught up", func() bool {
		return !slices.ContainsFunc(c.events(t).Cluster.Replicas, func(p *jetstream.PeerInfo) bool { return !p.Current })
	})
}

func (c *cluster) loseLeader(t *testing.T) {
	c.withoutLeader(t, func(s *testbed.NATS) func() {
		s.Kill()
		return func() {}
	})
}

func (c *cluster) publishJunk(t *testing.T) {
	testenv.Eventually(t, func() error {
		_, err := c.js.Publish(t.Context(), "rollcall.events", []byte("not a batch"), jetstream.WithMsgID("junk"))
		return err
	})
	// It is there twice if an acknowledgement was slow.
	awaitTrue(t, "nothing is set aside", func() bool {
		aside, err := c.js.Stream(t.Context(), "ROLLCALL_ASIDE")
		if err != nil || aside.CachedInfo().Config.Replicas != len(c.nats.Servers) {
			return false
		}
		msg, err := aside.GetLastMsgForSubject(t.Context(), "rollcall.aside")
		return err == nil && string(msg.Data) == "not a batch"
	})
}

// restartCutEdges restarts the edges, of which only the web one is killed, so
// that no query may be missing. It then restores their links.
func (c *cluster) restartCutEdges(t *testing.T) {
	c.stop(t, c.dns[1])
	c.start(t, c.dns[1])
	c.killEach(t, c.web[1])
	c.links[c.dns[1]].Restore()
	c.links[c.web[1]].Restore()
}

func (c *cluster) loseBatch(t *testing.T) {
	c.cutAt(t, publication, c.dns[1], c.web[1])
	c.awaitMoreVisits(t)
	c.restartCutEdges(t)
}

// cutEdges loses the centre's acknowledgement of a batch, which therefore comes
// again when the centre no longer knows it.
func (c *cluster) cutEdges(t *testing.T) {
	window := c.events(t).Config.Duplicates
	c.cutAt(t, publishAck, c.dns[1], c.web[1])
	for until := time.Now().Add(window + time.Second); time.Now().Before(until); {
		c.awaitMoreVisits(t)
	}
	c.restartCutEdges(t)
}
