package e2e

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/testbed"
	"github.com/rollcall-dns/rollcall/internal/testenv"
)

const (
	// The load is as much as a busy two-core machine can add to twelve servers.
	loadClients  = 8
	loadInterval = 80 * time.Millisecond

	// What NATS's protocol carries when a collector acknowledges a batch, and when
	// a stream acknowledges a publisher.
	consumerAck, publishAck = "+ACK", `"seq":`
)

var faults = []struct {
	name   string
	inject func(*cluster, *testing.T)
}{
	{"kill each DNS node", func(c *cluster, t *testing.T) { c.killEach(t, c.dns) }},
	{"kill each web node", func(c *cluster, t *testing.T) { c.killEach(t, c.web) }},
	{"kill collectors and ClickHouse between insert and acknowledgement", (*cluster).killBeforeAck},
	{"kill a shard and keep it down", (*cluster).loseShard},
	{"lose the leading NATS server", (*cluster).loseLeader},
	{"fill a disk", (*cluster).fillEdge},
	{"publish an undecodable message", (*cluster).publishJunk},
	{"stop every node in turn", (*cluster).stopEach},
	{"cut the edges off for longer than the duplicate window", (*cluster).cutEdges},
}

// suffer runs a fault under load, and then holds the figures to what clients were told.
func (c *cluster) suffer(t *testing.T, inject func(*cluster, *testing.T)) {
	t.Helper()
	var (
		clients sync.WaitGroup
		enough  atomic.Bool
		seed    atomic.Int64
	)
	t.Cleanup(clients.Wait)
	seed.Store(int64(c.seeds))
	turns := time.Tick(loadInterval)
	for range loadClients {
		clients.Go(func() {
			for ; !enough.Load() && t.Context().Err() == nil; <-turns {
				if err := c.visit(t.Context(), int(seed.Add(1))); err != nil {
					t.Errorf("a client never got through: %v", err)
				}
			}
		})
	}
	c.carryOn(t)
	inject(c, t)
	c.carryOn(t)
	enough.Store(true)
	clients.Wait()
	c.seeds = int(seed.Load())

	testenv.Eventually(t, func() error { return c.holds(t, "ROLLCALL", 0) }) // so every replay is in
	testenv.Eventually(t, c.counted)
	t.Logf("%d reports acknowledged and counted so far", len(c.acknowledged()))
}

// carryOn waits until some more visits have been made from start to end.
func (c *cluster) carryOn(t *testing.T) {
	t.Helper()
	want := len(c.acknowledged()) + loadClients + 2
	awaitTrue(t, "visits have stopped", func() bool { return len(c.acknowledged()) >= want })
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

func (c *cluster) holds(t *testing.T, name string, want uint64) error {
	stream, err := c.js.Stream(t.Context(), name)
	if err != nil {
		return err
	}
	if info := stream.CachedInfo(); info.State.Msgs != want || info.Config.Replicas != len(c.nats) {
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

func (c *cluster) killEach(t *testing.T, nodes []*testbed.Node) {
	for _, n := range nodes {
		n.Kill()
		c.carryOn(t)
		c.start(t, n)
		c.carryOn(t)
	}
}

func (c *cluster) stopEach(t *testing.T) {
	for _, nodes := range [][]*testbed.Node{c.dns, c.web, c.collectors} {
		for _, n := range nodes {
			if err := n.Stop(); err != nil || strings.Contains(n.Output(), "lost at shutdown") {
				t.Errorf("%s did not drain: %v", n.Address, err)
			}
			c.start(t, n)
			c.carryOn(t)
		}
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

func (c *cluster) killBeforeAck(t *testing.T) {
	c.cutAt(t, consumerAck, c.collectors...)
	for _, n := range c.collectors {
		n.Kill()
		c.links[n].Mend()
	}
	for _, shard := range c.shards {
		shard.Kill(t)
	}
	c.carryOn(t)
	c.start(t, c.collectors...)
}

func (c *cluster) loseShard(t *testing.T) {
	shard := c.shards[len(c.shards)-1]
	shard.Stop(t)
	for range 5 {
		c.carryOn(t)
	}
	shard.Restart(t)
}

func (c *cluster) loseLeader(t *testing.T) {
	leader := c.events(t).Cluster.Leader
	for _, s := range c.nats {
		if s.Address.Addr().String() == leader {
			s.Kill()
			before := c.events(t).State.LastSeq
			awaitTrue(t, "two servers take no events", func() bool { return c.events(t).State.LastSeq > before+20 })
			c.carryOn(t)
			s.Start(c.life)
			return
		}
	}
	t.Fatalf("the leader %q is none of the servers", leader)
}

func (c *cluster) fillEdge(t *testing.T) {
	edge := c.web[1]
	c.fillDisk(t)
	awaitTrue(t, "the edge has not run out of space", func() bool { return strings.Contains(edge.Output(), "no space left") })
	c.carryOn(t)
	c.freeDisk(t)
	edge.Await(t, edge.Ready)
	// With the other node gone, visits go on only if this one stores again.
	check(t, c.web[0].Stop())
	c.carryOn(t)
	c.start(t, c.web[0])
}

func (c *cluster) publishJunk(t *testing.T) {
	testenv.Eventually(t, func() error {
		_, err := c.js.Publish(t.Context(), "rollcall.events", []byte("not a batch"), jetstream.WithMsgID("junk"))
		return err
	})
	testenv.Eventually(t, func() error { return c.holds(t, "ROLLCALL_ASIDE", 1) })
}

// cutEdges loses the centre's acknowledgement of a batch, which therefore comes
// again when the centre no longer knows it. The edges are killed meanwhile.
func (c *cluster) cutEdges(t *testing.T) {
	edges := []*testbed.Node{c.dns[1], c.web[1]}
	window := c.events(t).Config.Duplicates
	c.cutAt(t, publishAck, edges...)
	for until := time.Now().Add(window + time.Second); time.Now().Before(until); {
		c.carryOn(t)
	}
	c.killEach(t, edges)
	for _, n := range edges {
		c.links[n].Mend()
	}
}
