package e2e

import (
	"os"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func (c *cluster) fillEdge(t *testing.T) {
	edge := c.web[1]
	free := c.edgeDisk.Fill(t)
	awaitOutput(t, edge.Process, "no space left")
	c.awaitMoreVisits(t)
	free()
	edge.Await(t, edge.Ready)
	// With the other node gone, visits go on only if this one stores again.
	c.stop(t, c.web[0])
	c.awaitMoreVisits(t)
	c.start(t, c.web[0])
}

func (c *cluster) fillLeader(t *testing.T) {
	c.withoutLeader(t, func(s *testbed.NATS) func() {
		free := s.Disk.Fill(t)
		awaitOutput(t, s.Process, "no space left")
		return func() {
			free()
			_ = s.Stop() // JetStream stays off until a restart, however this ends
		}
	})
}

func (c *cluster) fillShard(t *testing.T) {
	c.stallWrites(t, func() { c.shardDisk.Crowd(t) })
	free := fillUnderEngine(t, c.shardDisk)
	c.awaitMoreVisits(t)
	free()
}

// fillUnderEngine fills a crowded disk, on which ClickHouse has refused a write.
// Embedded ClickHouse takes a failed write for a good one, so it must stop in good time.
func fillUnderEngine(t *testing.T, disk testbed.Disk) (free func()) {
	t.Helper()
	if room := disk.Room(t); room < testbed.LittleRoom/2 {
		t.Errorf("ClickHouse wrote until only %d bytes were free", room)
	}
	return disk.Fill(t)
}

// The embedded NATS and ClickHouse share a disk, so what NATS holds when it fills
// cannot be stored, and must outlast the server's attempts to restart.
func TestOneProcessOnAFullDisk(t *testing.T) {
	testenv.Slow(t, "it fills a disk and waits for the server to recover")
	t.Parallel()
	enginetest.Library(t)
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		node, disk := bed.NewNode(t, bed.Init(t, zone), "ROLLCALL_WEB_PUBLIC=true"), testbed.NewDisk(t)
		check(t, os.CopyFS(disk.Dir, os.DirFS(node.Dir)))
		node.Dir = disk.Dir
		node.Start(t)
		node.Await(t, node.Ready)
		l := &load{dns: []*testbed.Node{node}, web: []*testbed.Node{node}}
		l.during(t, func() {
			disk.Crowd(t)
			awaitOutput(t, node.Process, "cannot store events; trying again")
			l.awaitMoreVisits(t)
			free := fillUnderEngine(t, disk)
			awaitOutput(t, node.Process, "cannot restart the embedded NATS server")
			if node.Ready() == nil {
				t.Error("it says that it is ready")
			}
			free()
		})
		testenv.Eventually(t, l.counted)
		testenv.Eventually(t, func() error { return l.queriesCounted(false) })
		check(t, node.Stop())
	})
}
