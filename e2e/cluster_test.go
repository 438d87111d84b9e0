package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/rollcall-dns/rollcall/internal/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/sentinel"
	"github.com/rollcall-dns/rollcall/internal/testbed"
	"github.com/rollcall-dns/rollcall/internal/testenv"
)

const natsUser, natsPassword = "rollcall", "not-for-the-logs"

func TestMain(m *testing.M) {
	testbed.RunNATS()
	enginetest.Main(m)
}

// cluster has two nodes of each role. The second DNS node and the second web node are edges.
type cluster struct {
	load

	// life is the test that restarted processes must last for.
	life       *testing.T
	collectors []*testbed.Node
	nats       []*testbed.NATS
	shards     []*enginetest.Shard
	links      map[*testbed.Node]*testbed.Link // to NATS
	js         jetstream.JetStream
	seeds      int

	fillDisk, freeDisk func(testing.TB) // of the web edge
}

func TestCluster(t *testing.T) {
	t.Parallel()
	enginetest.Library(t)
	testbed.Binary(t, "rollcall")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		d := bed.Init(t, zone)
		c := startCluster(t, bed, d)
		t.Run("same figures as one process", func(t *testing.T) { c.compare(t, bed.NewNode(t, d, "ROLLCALL_WEB_PUBLIC=true")) })
		for _, f := range faults {
			if !t.Failed() { // the counts run on, so every later fault would fail too
				t.Run(f.name, func(t *testing.T) { c.suffer(t, f.inject) })
			}
		}
		for _, n := range slices.Concat(c.dns, c.web, c.collectors) {
			if err := n.Stop(); err != nil || strings.Contains(n.Output(), natsPassword) {
				t.Errorf("%s ended with %v, or logged the password", n.Address, err)
			}
		}
	})
}

func natsURL(servers []netip.AddrPort) string {
	var urls []string
	for _, at := range servers {
		urls = append(urls, fmt.Sprintf("nats://%s:%s@%s", natsUser, natsPassword, at))
	}
	return strings.Join(urls, ",")
}

func startCluster(t *testing.T, bed *testbed.Bed, d *testbed.Deployment) *cluster {
	t.Helper()
	c := &cluster{life: t, nats: bed.StartNATS(t, 3, natsUser, natsPassword), links: map[*testbed.Node]*testbed.Link{}}
	var servers []netip.AddrPort
	for _, s := range c.nats {
		servers = append(servers, s.Address)
	}
	shards := enginetest.Shards(t, 2)
	c.shards = shards.Shards
	store := []string{"ROLLCALL_CLICKHOUSE_URL=" + shards.URL, "ROLLCALL_CLICKHOUSE_CLUSTER=" + shards.Name}
	node := func(role string, edgeMiB int) *testbed.Node {
		link := testbed.NewLink(t, servers...)
		n := bed.NewNode(t, d, slices.Concat(store, []string{
			"ROLLCALL_ROLES=" + role, "ROLLCALL_WEB_PUBLIC=true", "ROLLCALL_NATS_URL=" + natsURL(link.Addresses),
			"ROLLCALL_NATS_REPLICAS=3", fmt.Sprint("ROLLCALL_NATS_EDGE_MIB=", edgeMiB),
		})...)
		c.links[n] = link
		return n
	}
	c.dns = []*testbed.Node{node("dns", 0), node("dns", 8)}
	c.web = []*testbed.Node{node("web", 0), node("web", 8)}
	c.collectors = []*testbed.Node{node("collector", 0), node("collector", 0)}
	c.fillDisk, c.freeDisk = testbed.SmallDisk(t, filepath.Join(c.web[1].Dir, "nats"))
	c.start(t, slices.Concat(c.collectors, c.dns, c.web)...)

	conn, err := nats.Connect(natsURL(servers), nats.MaxReconnects(-1))
	check(t, err)
	t.Cleanup(conn.Close)
	c.js, err = jetstream.New(conn)
	check(t, err)
	return c
}

func (c *cluster) start(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		n.Start(c.life)
	}
	for _, n := range nodes {
		n.Await(t, n.Ready)
	}
}

// compare makes the same visits to the cluster and to one process.
func (c *cluster) compare(t *testing.T, single *testbed.Node) {
	t.Helper()
	single.Start(t)
	single.Await(t, single.Ready)
	alone := &load{dns: []*testbed.Node{single}, web: []*testbed.Node{single}}
	for ; c.seeds < 60; c.seeds++ {
		check(t, c.visit(t.Context(), c.seeds))
		check(t, alone.visit(t.Context(), c.seeds))
	}
	testenv.Eventually(t, c.counted)
	testenv.Eventually(t, alone.counted)
	for path, fields := range map[string][]string{
		"/api/v1/readiness":  {"visits", "verdicts", "classes", "mixed", "untested"},
		"/api/v1/algorithms": {"queries", "with_opt", "with_do", "signals"},
	} {
		testenv.Eventually(t, func() error {
			var many, one map[string]any
			check(t, c.get(path, &many))
			check(t, alone.get(path, &one))
			for _, field := range fields {
				if one[field] == nil || one[field] == 0.0 && field != "mixed" || !reflect.DeepEqual(many[field], one[field]) {
					return fmt.Errorf("%s: %s is %v in the cluster and %v in one process", path, field, many[field], one[field])
				}
			}
			return nil
		})
	}
}

func (l *load) get(path string, into any) error {
	request, err := http.NewRequest(http.MethodGet, "http://"+l.web[0].Address.String()+path, http.NoBody)
	if err != nil {
		return err
	}
	request.Host = zone
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("GET %s: %s", path, response.Status)
	}
	return json.NewDecoder(response.Body).Decode(into)
}

// counted returns nil if the figures are exactly those of the acknowledged
// reports. A disturbed visit may have lost its verdict, but not gained a wrong one.
func (l *load) counted() error {
	visits := l.acknowledged()
	var got report.Readiness
	if err := l.get("/api/v1/readiness", &got); err != nil {
		return err
	}
	if got.Visits != uint64(len(visits)) {
		return fmt.Errorf("%d reports were acknowledged, and %d visits are counted", len(visits), got.Visits)
	}
	want := report.NewReadiness().Verdicts
	for _, v := range visits {
		stored := storedVisit{Result: sentinel.Result{Verdict: v.truth}, Reported: true}
		if v.disturbed {
			if err := l.get("/api/v1/visits/"+v.id, &stored); err != nil {
				return err
			}
		}
		definite := slices.Contains([]sentinel.Verdict{sentinel.Ready, sentinel.NotReady, sentinel.Unaffected}, stored.Verdict)
		if !stored.Reported || definite && stored.Verdict != v.truth {
			return fmt.Errorf("visit %s is %+v, and the truth is %v", v.id, stored, v.truth)
		}
		want[stored.Verdict]++
	}
	if !maps.Equal(got.Verdicts, want) {
		return fmt.Errorf("the verdicts are %v, want %v", got.Verdicts, want)
	}
	return nil
}
