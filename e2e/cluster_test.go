package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/measure/beacon"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

// natsPassword stands in the servers' addresses only to be looked for in the logs.
const natsPassword = "not-for-the-logs"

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
	nats       *testbed.Centre
	shards     []*enginetest.Shard
	links      map[*testbed.Node]*testbed.Link // to NATS
	js         jetstream.JetStream

	// processes includes those that were killed, whose logs tell of the faults.
	processes []*testbed.Process
	secrets   map[string]string

	edgeDisk, shardDisk testbed.Disk // of the web edge and the first shard
}

func TestCluster(t *testing.T) {
	testenv.Slow(t, "it takes twelve servers through many faults")
	t.Parallel()
	enginetest.Library(t)
	testbed.Binary(t, "rollcall")
	testbed.Binary(t, "rollcall-probe")
	testbed.Run(t, func(t *testing.T, bed *testbed.Bed) {
		w := world{bed, bed.Init(t, zone)}
		single := bed.NewNode(t, w.Deployment, "ROLLCALL_WEB_PUBLIC=true")
		c := startCluster(t, w)
		run := func(name string, test func(*testing.T)) {
			if !t.Failed() { // the counts run on, so every later test would fail too
				t.Run(name, test)
			}
		}
		run("same figures as one process", func(t *testing.T) { c.compare(t, single) })
		run("check across nodes", c.checkAcross)
		run("probe across nodes", func(t *testing.T) { c.probeAcross(t, w) })
		for _, f := range faults {
			run(f.name, func(t *testing.T) {
				c.during(t, func() { f.inject(c, t) })
				testenv.Eventually(t, func() error { return c.holds(t, "ROLLCALL", 0) }) // so every replay is in
				testenv.Eventually(t, c.counted)
				testenv.Eventually(t, func() error { return c.queriesCounted(f.losesQueries) })
				t.Logf("%d reports acknowledged and counted so far", len(c.acknowledged()))
			})
		}
		run("overflow an edge", func(t *testing.T) {
			// The page gives its headline only once there are visits.
			check(t, c.visit(t.Context(), c.nextSeed()))
			c.overflow(t, c.newNode(t, w, "dns", 1))
		})
		for _, n := range slices.Concat(c.dns, c.web, c.collectors) {
			if err := n.Stop(); err != nil {
				t.Errorf("%s ended with %v", n.Address, err)
			}
		}
		for name, secret := range c.secrets {
			if slices.ContainsFunc(c.processes, func(p *testbed.Process) bool { return strings.Contains(p.Output(), secret) }) {
				t.Errorf("%s was logged", name)
			}
		}
	})
}

func natsURL(servers []netip.AddrPort) string {
	var urls []string
	for _, at := range servers {
		urls = append(urls, fmt.Sprintf("tls://rollcall:%s@%s", natsPassword, at))
	}
	return strings.Join(urls, ",")
}

func startCluster(t *testing.T, w world) *cluster {
	t.Helper()
	shards := enginetest.Shards(t, 2)
	c := &cluster{
		life: t, nats: w.StartNATS(t, 3), shards: shards.Shards, shardDisk: testbed.NewDisk(t),
		links: map[*testbed.Node]*testbed.Link{},
	}
	c.secrets = map[string]string{
		"NATS's password": natsPassword, "NATS's seed": c.nats.Seed, "ClickHouse's password": c.shards[0].Config.Password,
	}
	c.shards[0].Stop(t)
	c.shards[0].Config.Dir = c.shardDisk.Dir
	c.shards[0].Restart(t)

	var servers []netip.AddrPort
	for _, s := range c.nats.Servers {
		servers = append(servers, s.Address)
	}
	access, web := c.nats.Access, []netip.Addr{w.NewAddress(t), w.NewAddress(t)}
	amendSettings(t, w.Dir, map[string]map[string]any{
		"nats": {
			"url": natsURL(servers), "replicas": 3, "credentials_file": access.CredentialsFile,
			"ca_file": access.CAFile, "cert_file": access.CertFile, "key_file": access.KeyFile,
		},
		"clickhouse": {"url": shards.URL, "cluster": shards.Name},
		"web":        {"public": true, "addresses": web},
	})
	// The first DNS node is never cut off, and so meets the servers' own TLS.
	c.dns = []*testbed.Node{w.NewNode(t, w.Deployment, "ROLLCALL_ROLES=dns"), c.newNode(t, w, "dns", 8)}
	c.web = []*testbed.Node{c.newNode(t, w, "web", 0), c.newNode(t, w, "web", 8)}
	c.collectors = []*testbed.Node{c.newNode(t, w, "collector", 0), c.newNode(t, w, "collector", 0)}
	c.dns[1].Address, c.web[0].Address, c.web[1].Address = w.Address, web[0], web[1] // as the zones say
	c.edgeDisk = testbed.MountDisk(t, filepath.Join(c.web[1].Dir, "nats"))
	c.start(t, slices.Concat(c.collectors, c.dns, c.web)...)

	options, err := access.Options()
	check(t, err)
	conn, err := nats.Connect(natsURL(servers), append(options, nats.MaxReconnects(-1), nats.Timeout(time.Minute))...)
	check(t, err)
	t.Cleanup(conn.Close)
	c.js, err = jetstream.New(conn)
	check(t, err)
	return c
}

// newNode returns a node that reaches NATS by a link of its own.
func (c *cluster) newNode(t *testing.T, w world, role string, edgeMiB int) *testbed.Node {
	t.Helper()
	link := c.nats.NewLink(t)
	n := w.NewNode(t, w.Deployment, "ROLLCALL_ROLES="+role, "ROLLCALL_NATS_URL="+natsURL(link.Addresses), fmt.Sprint("ROLLCALL_NATS_EDGE_MIB=", edgeMiB))
	c.links[n] = link
	return n
}

func amendSettings(t *testing.T, dir string, sections map[string]map[string]any) {
	t.Helper()
	path := filepath.Join(dir, "rollcall.yaml")
	text, err := os.ReadFile(path)
	check(t, err)
	var settings map[string]any
	check(t, yaml.Unmarshal(text, &settings))
	for name, values := range sections {
		if old, ok := settings[name].(map[string]any); ok {
			maps.Copy(old, values)
		} else {
			settings[name] = values
		}
	}
	text, err = yaml.Marshal(settings)
	check(t, err)
	check(t, os.WriteFile(path, text, 0o600))
}

func (c *cluster) launch(n *testbed.Node) {
	n.Start(c.life)
	c.processes = append(c.processes, n.Process)
}

func (c *cluster) start(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		c.launch(n)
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
	for range 60 {
		seed := c.nextSeed()
		check(t, c.visit(t.Context(), seed))
		check(t, alone.visit(t.Context(), seed))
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
	status, body, err := getFrom(context.Background(), l.web[0].Address, path)
	if status != http.StatusOK || err != nil {
		return errors.Join(err, fmt.Errorf("GET %s: %d", path, status))
	}
	return json.Unmarshal(body, into)
}

func (l *load) storedQueries() (int, error) {
	var got struct{ Signals struct{ DAU map[uint8]int } }
	err := l.get("/api/v1/algorithms", &got)
	return got.Signals.DAU[l.queries.code()], err
}

// queriesCounted returns nil if no query of the last fault is counted twice and,
// unless some may be lost, every one that was answered is counted.
func (l *load) queriesCounted(someLost bool) error {
	stored, err := l.storedQueries()
	sent, answered := int(l.queries.sent.Load()), int(l.queries.answered.Load())
	if err == nil && (stored == 0 || stored > sent || stored < answered && !someLost) {
		err = fmt.Errorf("%d queries were sent and %d answered, and %d are counted", sent, answered, stored)
	}
	return err
}

// counted returns nil if the figures are exactly those of the acknowledged
// reports. A disturbed visit may have lost its verdict, but not gained a wrong one.
func (l *load) counted() error {
	l.mu.Lock()
	visits := slices.Concat(l.visits, l.ended)
	l.mu.Unlock()
	var got figures.Readiness
	if err := l.get("/api/v1/readiness", &got); err != nil {
		return err
	}
	want, read := figures.NewReadiness().Verdicts, map[string]beacon.Result{}
	for _, v := range visits {
		stored := beacon.Result{Result: sentinel.Result{Verdict: v.truth}, Reported: true}
		if known, ok := l.settled[v.id]; ok {
			stored = known
		} else if v.disturbed || v.waiting {
			var err error
			if stored, err = nodeAPI(l.web[0].Address).Result(context.Background(), v.id); err != nil {
				return err
			}
		}
		if v.disturbed || v.waiting {
			read[v.id] = stored
		}
		if v.waiting && !stored.Reported {
			continue
		}
		definite := slices.Contains([]sentinel.Verdict{sentinel.Ready, sentinel.NotReady, sentinel.Unaffected}, stored.Verdict)
		if !stored.Reported || definite && stored.Verdict != v.truth {
			return fmt.Errorf("visit %s is %+v, and the truth is %v", v.id, stored, v.truth)
		}
		want[stored.Verdict]++
	}
	if !maps.Equal(got.Verdicts, want) {
		for verdict, n := range got.Verdicts {
			if n > want[verdict] { // a visit that was waiting may have been reported since
				l.settled = nil
			}
		}
		return fmt.Errorf("the verdicts are %v, want %v", got.Verdicts, want)
	}
	l.settled = read
	return nil
}
