package lab

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/visitor"
)

// farmLab gives each of some resolvers a network of its own, and plays visits
// through them at the test's own pace.
type farmLab struct {
	*Lab
	t     *testing.T
	nodes chan *node
	at    time.Time
}

const farmScenario = `
version: 1
name: farms
visits: 1
keys: [{name: old, algorithm: 13}, {name: new, algorithm: 13}]
timeline: [{at: 2026-09-11, publish: [old, new], sign: [%s]}]
end: 2026-09-20
campaigns: [{name: only, %s}]
countries: [{code: SE, utc_offset: 1}]
resolvers:
  - {name: both, anchors: static, keys: [old, new]}
  - {name: old, anchors: static, keys: [old]}
  - {name: new, anchors: static, keys: [new]}
  - {name: plain, anchors: none}
  - {name: blind, anchors: static, keys: [old, new], sentinel: none}
`

// startFarms takes the settings of each network's resolver.
func startFarms(t *testing.T, retiring bool, settings ...string) *farmLab {
	t.Helper()
	text := fmt.Sprintf(farmScenario, "old", "current: old, watch: new, want: trusted")
	if retiring {
		text = fmt.Sprintf(farmScenario, "new", "current: new, watch: old, want: dropped")
	}
	var mixes, networks strings.Builder
	for i, s := range settings {
		text += fmt.Sprintf("  - {name: r%d, %s}\n", i, s)
		fmt.Fprintf(&mixes, "  m%d: [{share: 1, resolvers: [r%[1]d]}]\n", i)
		fmt.Fprintf(&networks, "  - {asn: %d, name: n%d, country: SE, users: 1000, mix: m%[2]d}\n", 64512+i, i)
	}
	path := filepath.Join(t.TempDir(), "farms.yaml")
	fatalIf(t, os.WriteFile(path, []byte(text+"mixes:\n"+mixes.String()+"networks:\n"+networks.String()), 0o600))
	l := &farmLab{Lab: start(t, path, Config{Seed: 1}), t: t, nodes: make(chan *node, webNodes)}
	l.at = l.clock.Now()
	for range webNodes {
		n, err := l.newNode()
		fatalIf(t, err)
		l.nodes <- n
	}
	return l
}

func fatalIf(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (l *farmLab) resolver(i int) *simnet.Resolver { return l.internet.Example(fmt.Sprint("r", i)) }

// play makes one visit through each list of resolvers, and waits until all are stored.
func (l *farmLab) play(source visit.Source, stubs [][]*simnet.Resolver) {
	l.t.Helper()
	ctx := l.t.Context()
	var deliveries errgroup.Group
	for _, resolvers := range stubs {
		n := <-l.nodes
		l.at = l.at.Add(100 * time.Millisecond)
		l.clock.Set(l.at)
		n.clock.Set(l.at)
		v, err := visitor.Careful(resolvers...).Measure(ctx, n, source)
		fatalIf(l.t, err)
		deliveries.Go(func() error {
			defer func() { l.nodes <- n }()
			return v.Deliver(ctx)
		})
	}
	fatalIf(l.t, deliveries.Wait())
	fatalIf(l.t, l.platform.Drain(ctx))
}

func through(visits int, resolvers ...*simnet.Resolver) (stubs [][]*simnet.Resolver) {
	for range visits {
		stubs = append(stubs, resolvers)
	}
	return stubs
}

func (l *farmLab) store() *collector.Store {
	store, err := collector.Open(collector.StoreConfig{Options: l.cfg.database})
	fatalIf(l.t, err)
	l.t.Cleanup(func() { _ = store.Close() })
	return store
}

func (l *farmLab) judge() map[netip.Addr]egress.Address {
	l.t.Helper()
	fatalIf(l.t, l.platform.CatchUp(l.t.Context()))
	campaign := l.root.campaigns[0]
	attempts, err := l.store().Attempts(l.t.Context(), figures.Filter{Campaign: campaign})
	fatalIf(l.t, err)
	if attempts.LeftOut > 0 {
		l.t.Errorf("%d visits were left out, though no query was lost", attempts.LeftOut)
	}
	judged := map[netip.Addr]egress.Address{}
	for _, a := range egress.Judge(attempts, campaign.Question) {
		judged[a.Address] = a
	}
	return judged
}

// labelled counts the not-watch attempts that each address asked for, in any type,
// from the query log itself.
func (l *farmLab) labelled() map[netip.Addr]int {
	const query = `SELECT resolver, uniqExact(label) FROM queries ARRAY JOIN extractAll(name, '(\\w+-\\d+n)\\.v\\.') AS label GROUP BY resolver`
	rows, err := database(l.t, l.Lab).Query(l.t.Context(), query)
	fatalIf(l.t, err)
	defer func() { _ = rows.Close() }()
	counts := map[netip.Addr]int{}
	for rows.Next() {
		var (
			address netip.Addr
			n       uint64
		)
		fatalIf(l.t, rows.Scan(&address, &n))
		counts[address.Unmap()] = int(n)
	}
	fatalIf(l.t, rows.Err())
	return counts
}

// Each farm gets only just enough visits for its stale members to be asked 30 times.
func TestStaleMembersOfSeededFarmsAreNamed(t *testing.T) {
	longRun(t)
	const farms, enough = 200, 30
	random := rand.New(rand.NewPCG(1, 0))
	var (
		settings []string
		stale    []int // how many of each farm's first members
	)
	for i := range farms {
		size := 2 + i%15
		stale = append(stale, 1+random.IntN((size+3)/4))
		settings = append(settings, "farm: ["+strings.Repeat("old, ", stale[i])+strings.Repeat("both, ", size-stale[i]-1)+"both]")
	}
	l, visits := startFarms(t, false, settings...), 0
	for asked := map[netip.Addr]int{}; ; asked = l.labelled() {
		var stubs [][]*simnet.Resolver
		for i := range farms {
			members, lacking := l.resolver(i).Members(), 0
			for _, m := range members[:stale[i]] {
				lacking = max(lacking, enough-asked[m.Address()])
			}
			stubs = append(stubs, through((lacking*len(members)+7)/8, l.resolver(i))...)
		}
		if visits += len(stubs); len(stubs) == 0 {
			break
		}
		l.play(visit.Beacon, stubs)
	}
	judged := l.judge()
	ofStale, ofHealthy, staleMembers, healthy := map[egress.Verdict]int{}, map[egress.Verdict]int{}, 0, 0
	for i := range farms {
		for j, m := range l.resolver(i).Members() {
			if verdict := judged[m.Address()].Verdict; j < stale[i] {
				ofStale[verdict]++
				staleMembers++
			} else {
				ofHealthy[verdict]++
				healthy++
			}
		}
	}
	t.Logf("%d visits; %d stale members: %v; %d healthy ones: %v", visits, staleMembers, ofStale, healthy, ofHealthy)
	if named := ofStale[egress.NotReady]; named*100 < staleMembers*95 || ofStale[egress.Ready] > 0 {
		t.Errorf("of %d stale members, at least 95%% must be named and none cleared: %v", staleMembers, ofStale)
	}
	if accused := ofHealthy[egress.NotReady] + ofHealthy[egress.Mixed]; accused*1000 > healthy {
		t.Errorf("%d of %d healthy members are accused", accused, healthy)
	}
}
