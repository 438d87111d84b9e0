package store

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/engine/enginetest"
	"github.com/rollcall-dns/rollcall/internal/store/farms"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/schema"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// What a machine does with each of the five tests.
const freshMachine, staleMachine, plainMachine = "RFFRF", "RFFFR", "RRRRR"

// A setUp is the resolvers of one network's visitors.
type setUp struct {
	name     string
	machines []string
	isFarm   bool
	// A stub tries each machine in turn. Otherwise each lookup goes to one at random,
	// or each visit does if it is sticky.
	stub, sticky bool
	// hidden machines share one address.
	hidden bool
	// oneRound visitors have the beacon of release 0.1.
	oneRound bool
	resets   float64
}

var oneStaleOfFour = []string{freshMachine, freshMachine, freshMachine, staleMachine}

var setUps = []setUp{
	{name: "an uneven farm", machines: oneStaleOfFour, isFarm: true},
	{name: "one behind one address", machines: oneStaleOfFour, hidden: true, isFarm: true},
	{name: "one with resets", machines: oneStaleOfFour, resets: 0.1, isFarm: true},
	{name: "one that keeps a client on one member", machines: oneStaleOfFour, hidden: true, sticky: true, isFarm: true},
	{name: "one seen by old beacons", machines: oneStaleOfFour, hidden: true, oneRound: true, isFarm: true},
	{name: "one of sixteen", machines: append(slices.Repeat([]string{freshMachine}, 15), staleMachine), isFarm: true},
	{name: "a half validating farm", machines: []string{staleMachine, plainMachine}, isFarm: true},
	{name: "an even farm", machines: []string{freshMachine, freshMachine, freshMachine}},
	{name: "a stub with a stale and a ready resolver", machines: []string{staleMachine, freshMachine}, stub: true},
	{name: "that stub with resets", machines: []string{staleMachine, freshMachine}, stub: true, resets: 0.1},
	{name: "that stub with resets and old beacons", machines: []string{staleMachine, freshMachine}, stub: true, resets: 0.1, oneRound: true},
	{name: "a stub with a stale and a plain resolver", machines: []string{staleMachine, plainMachine}, stub: true},
	{name: "a plain resolver with resets", machines: []string{plainMachine}, resets: 0.1},
}

// visit plays one from a prefix of a network. Each network has its own resolvers.
func (u setUp) visit(r *rand.Rand, network, prefix byte, at time.Time) (events []event.Event) {
	id, count := issuer.IssueIn(visit.InRounds, at, incoming, visit.Beacon), rounds.Count
	if u.oneRound {
		id, count = issuer.Issue(at, incoming, visit.Beacon), 1
	}
	asked, member := map[int]bool{}, r.IntN(len(u.machines))
	resolves := func(machine int, test measure.Test) bool {
		asked[machine] = true
		return u.machines[machine][test] == 'R'
	}
	var seen measure.Observations
	for round, lookups := 0, rounds.First(id); round < count; lookups = rounds.Next(id, round, seen, false) {
		for _, l := range lookups {
			if !u.sticky {
				member = r.IntN(len(u.machines))
			}
			outcome := measure.Failed
			if found := u.stub && (resolves(0, l.Test) || resolves(1, l.Test)) || !u.stub && resolves(member, l.Test); found && r.Float64() >= u.resets {
				outcome = measure.Resolved
			}
			seen.Set(l, outcome)
		}
		round++
	}
	for machine := range asked {
		if u.hidden {
			machine = 0
		}
		events = append(events, &event.Query{Time: at, Visit: id, Source: netip.AddrFrom4([4]byte{10, 255, network, byte(machine)})})
	}
	place := event.Place{Prefix: event.Cut(netip.AddrFrom4([4]byte{10, network, prefix, 0})), ASN: 64500 + uint32(network), Country: "NA"}
	return append(events, &event.Report{Time: at, Visit: id, Place: place, Observations: seen})
}

// aDayOfSetUps has 150 visits for each, from 100 prefixes.
func aDayOfSetUps() (events []event.Event) {
	r := rand.New(rand.NewPCG(1, 0))
	for network, u := range setUps {
		for i := range 150 {
			events = append(events, u.visit(r, byte(network), byte(i%100), epoch.Add(time.Duration(i%12)*2*time.Hour))...)
		}
	}
	return events
}

func expectFarms(t *testing.T, s *Store) {
	t.Helper()
	cells, got := must(visits.Cells(t.Context(), s.DB, anyTime)), must(farms.Cells(t.Context(), s.DB, anyTime))
	if len(got) != len(setUps) {
		t.Fatalf("%d networks, want %d", len(got), len(setUps))
	}
	for i, u := range setUps {
		want := figures.FarmCell{ASN: cells[i].ASN, Country: "NA"}
		for v, n := range cells[i].Visits {
			if sentinel.Verdicts[v] != sentinel.Untested {
				want.Traced += n
			}
		}
		if u.isFarm {
			want.Votes = cells[i].Votes
		}
		// A few visits meet none of a farm's lowest addresses, and are judged apart.
		if found := got[i].Votes[0] / want.Votes[0]; u.isFarm && !u.hidden && 0.9 < found && found < 1 {
			want.Votes = got[i].Votes
		}
		same(t, u.name, got[i], want)
	}
}

// writeTwice delivers every event twice, in any order, with rebuilds in between.
func writeTwice(t *testing.T, s *Store, events []event.Event) {
	t.Helper()
	twice := slices.Concat(events, events)
	rand.New(rand.NewPCG(2, 0)).Shuffle(len(twice), func(i, j int) { twice[i], twice[j] = twice[j], twice[i] })
	for some := range slices.Chunk(twice, len(twice)/2) {
		write(t, s, some...)
		check(t, s.Rollups.CatchUp(t.Context()))
	}
}

func TestFarmsAreToldFromStubsAndResets(t *testing.T) {
	s := migrated(t)
	writeTwice(t, s, aDayOfSetUps())
	expectFarms(t, s)

	// The counts outlive the addresses, even if a late report has the day rebuilt.
	before := must(farms.Cells(t.Context(), s.DB, anyTime))
	exec(t, s, "TRUNCATE TABLE $db.visit_resolvers")
	exec(t, s, "TRUNCATE TABLE $db.pool_counts")
	write(t, s, readyVisit())
	check(t, s.Rollups.CatchUp(t.Context()))
	same(t, "after the query log has expired", must(farms.Cells(t.Context(), s.DB, anyTime)), before)
}

func TestOnePrefixCannotAccuseOrClearABusyResolver(t *testing.T) {
	s, r := migrated(t), rand.New(rand.NewPCG(3, 0))
	even, uneven := setUp{machines: []string{freshMachine}}, setUp{machines: oneStaleOfFour, hidden: true}
	var events []event.Event
	for network, pair := range [][2]setUp{{even, uneven}, {uneven, even}} {
		for prefix := range byte(100) {
			events = append(events, pair[0].visit(r, byte(network), prefix, epoch)...)
		}
		for range 3000 {
			events = append(events, pair[1].visit(r, byte(network), 200, epoch)...)
		}
	}
	write(t, s, append(events, readyVisit())...)
	check(t, s.Rollups.CatchUp(t.Context()))
	got := must(farms.Cells(t.Context(), s.DB, anyTime))
	same(t, "the even one, beside a visit with no query", got[0].Farms, figures.Farms{Traced: 3100})
	same(t, "the uneven one", got[1].Votes, must(visits.Cells(t.Context(), s.DB, anyTime))[1].Votes)
}

func farmsOnShards(t *testing.T, c *enginetest.Cluster) {
	options := c.Options()
	options.Auth.Database = "farms"
	s := opened(t, schema.Config{Options: options, Cluster: c.Name})
	check(t, s.Migrate(t.Context()))
	writeTwice(t, s, aDayOfSetUps())
	expectFarms(t, s)
}
