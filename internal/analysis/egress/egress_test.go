package egress

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

var (
	incoming = sentinel.Question{Current: 20326, Watch: 38696, Want: sentinel.Trusted}
	epoch    = time.Date(2026, 10, 1, 0, 0, 0, 0, time.UTC)
)

// history is visits a minute apart, by hosts in 192.0.2.0/24 that know the sentinel.
type history struct {
	figures.Attempts
	minutes int
}

// visits adds some in which the hosts asked for the telltale name, and each had a
// control to itself.
func (h *history) visits(n int, resolved bool, hosts ...byte) *history {
	var askers []figures.Asker
	for _, host := range hosts {
		askers = append(askers, figures.Asker{Address: netip.AddrFrom4([4]byte{192, 0, 2, host})})
	}
	for range n {
		h.minutes++
		at := epoch.Add(time.Duration(h.minutes) * time.Minute)
		add := func(test measure.Test, resolved, alone bool, askers ...figures.Asker) {
			h.Groups = append(h.Groups, figures.AttemptGroup{
				Visit: sentinel.Outcomes{measure.Resolved, measure.Failed, measure.Failed, measure.Resolved, measure.Failed},
				Test:  test, Resolved: resolved, Alone: alone, Askers: askers, Attempts: 1, Visits: 1, Last: at, Recent: []int64{at.Unix()},
			})
		}
		if resolved {
			add(measure.NotWatch, true, len(askers) == 1, askers...)
		}
		for _, a := range askers {
			add(measure.Control, true, true, a)
			if add(measure.NotCurrent, false, len(askers) == 1, a); !resolved {
				add(measure.NotWatch, false, len(askers) == 1, a)
			}
		}
	}
	return h
}

func (h *history) repeat(n int, each func(*history)) *history {
	for range n {
		each(h)
	}
	return h
}

func (h *history) about(host byte, q sentinel.Question) Address {
	all := Judge(h.Attempts, q)
	return all[slices.IndexFunc(all, func(a Address) bool { return a.Address.As4()[3] == host })]
}

const resolves, fails = true, false

func unevenFarm(h *history) {
	h.visits(1, resolves, 17).visits(1, resolves, 17, 2).visits(1, resolves, 17, 3, 4).visits(1, fails, 2, 3, 17).visits(1, fails, 2, 3, 4).visits(1, fails, 4)
}

func TestVerdicts(t *testing.T) {
	start := func() *history { return &history{} }
	for _, c := range []struct {
		name    string
		history *history
		verdict Verdict
		reason  Reason
	}{
		{"a few refusals clear nobody", start().visits(10, fails, 17), Unknown, TooFew},
		{"many do", start().visits(20, fails, 17), Ready, ""},
		{"two stale answers accuse nobody", start().visits(2, resolves, 17), Unknown, TooFew},
		{"a few more do", start().visits(4, resolves, 17), NotReady, ""},
		{"resets do not make it mixed", start().repeat(20, func(h *history) { h.visits(1, fails, 17).visits(9, resolves, 17) }), NotReady, ""},
		{"always beside another", start().visits(500, resolves, 17, 2), Unknown, NotSingledOut},
		{"the same, with one query of the other lost", start().visits(500, resolves, 17, 2).visits(1, resolves, 17), Unknown, NotSingledOut},
		{"beside one that is stale alone", start().visits(500, resolves, 17, 2).repeat(20, func(h *history) { h.visits(1, fails, 2).visits(9, resolves, 2) }), Unknown, NotSingledOut},
		{"beside one that is ready alone", start().repeat(30, func(h *history) { h.visits(1, resolves, 17, 2).visits(1, fails, 2) }), NotReady, ""},
		{"ready, and asked for every attempt that resolves", start().repeat(30, func(h *history) { h.visits(1, fails, 17).visits(9, resolves, 17, 2) }), Ready, ""},
		{"some stale forwarders among its clients", start().repeat(30, func(h *history) { h.visits(19, fails, 17).visits(1, resolves, 17) }), Mixed, ""},
		{"one stray answer long ago", start().visits(1, resolves, 17).visits(300, fails, 17), Ready, ""},
		{"fixed", start().visits(100, resolves, 17).visits(20, fails, 17), Ready, ""},
		{"perhaps fixed", start().visits(100, resolves, 17).visits(5, fails, 17), NotReady, ""},
		{"fixed, in a farm that still has a stale member", start().visits(50, resolves, 17).visits(50, resolves, 2).repeat(25, func(h *history) { h.visits(1, fails, 17).visits(1, resolves, 17, 2) }), Unknown, Changing},
		{"newly stale", start().visits(1000, fails, 17).visits(3, resolves, 17), Unknown, Changing},
	} {
		if got := c.history.about(17, incoming); got.Verdict != c.verdict || got.Reason != c.reason || (got.Odds >= fairOdds) == (c.verdict == Unknown) {
			t.Errorf("%s: want %s %s, got %+v", c.name, c.verdict, c.reason, got)
		}
	}
}

func TestOneVisitorClearsNobody(t *testing.T) {
	h := new(history).visits(2, fails, 17)
	for i := range h.Groups {
		h.Groups[i].Attempts = 16
	}
	if got := h.about(17, incoming); got.Reason != TooFew {
		t.Errorf("%+v", got)
	}
}

func TestFindingsInWords(t *testing.T) {
	farm := new(history).repeat(20, unevenFarm)
	retiring := &history{Attempts: figures.Attempts{Groups: slices.Clone(farm.Groups)}}
	for i, g := range retiring.Groups {
		retiring.Groups[i].Test = map[measure.Test]measure.Test{measure.Control: measure.NotWatch, measure.NotCurrent: g.Test, measure.NotWatch: measure.IsWatch}[g.Test]
		retiring.Groups[i].Visit[measure.NotWatch] = measure.Resolved
	}
	hidden := new(history).repeat(20, func(h *history) { h.visits(3, fails, 17).visits(1, resolves, 17) })
	fixed := new(history).visits(30, resolves, 17).visits(20, fails, 17)
	for want, got := range map[string]Address{
		"192.0.2.17 lacks key 38696; the other three addresses of this resolver have it.":                farm.about(17, incoming),
		"192.0.2.17 still trusts key 20326; the other three addresses of this resolver have dropped it.": retiring.about(17, sentinel.Question{Watch: 20326, Want: sentinel.Dropped}),

		"25% of the answers through 192.0.2.17 come from a resolver that lacks key 38696: a member behind this address, or a forwarder in front of it.": hidden.about(17, incoming),

		"192.0.2.17 has key 38696. Its last stale answer was at 2026-10-01 00:30 UTC. If several members share the address, at most 17% of their answers are stale. A member that none of these visitors reaches would not show.": fixed.about(17, incoming),
	} {
		if got.Text != want {
			t.Errorf("got  %s\nwant %s", got.Text, want)
		}
	}
}

// Each attempt goes to three members at random, of which the first gives the address.
// A tenth of the connections are reset, and one asker in a hundred is not logged.
func TestResetsAndLostQueriesAccuseNoHealthyMember(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var named, healthy, accused int
	const farms = 150
	for farm := range farms {
		size := 2 + farm%15
		h := &history{}
		for range 20 * size {
			hosts := []byte{byte(random.IntN(size)), byte(random.IntN(size)), byte(random.IntN(size))}
			resolved := hosts[0] == 0 && random.Float64() >= 0.1
			slices.Sort(hosts)
			if hosts = slices.DeleteFunc(slices.Compact(hosts), func(byte) bool { return random.Float64() < 0.01 }); len(hosts) > 0 {
				h.visits(1, resolved, hosts...)
			}
		}
		for _, a := range Judge(h.Attempts, incoming) {
			switch stale := a.Address.As4()[3] == 0; {
			case stale && a.Verdict == Ready:
				t.Errorf("a stale member is cleared: %+v", a)
			case stale && a.Verdict == NotReady:
				named++
			case !stale:
				if healthy++; a.Verdict == NotReady || a.Verdict == Mixed {
					accused++
				}
			}
		}
	}
	t.Logf("%d of %d stale members named, %d of %d healthy ones accused", named, farms, accused, healthy)
	if named < farms*9/10 || accused*1000 > healthy {
		t.Error("too few are named, or too many accused")
	}
}

// BenchmarkJudge has 100,000 addresses in farms of 100, each with one stale member.
func BenchmarkJudge(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	var attempts figures.Attempts
	group := figures.AttemptGroup{Visit: sentinel.Outcomes{measure.Resolved, measure.Failed, measure.Failed, measure.Resolved, measure.Resolved}}
	add := func(test measure.Test, resolved bool, n uint64, hosts ...int) {
		g := group
		g.Test, g.Resolved, g.Attempts, g.Visits, g.Alone = test, resolved, n, n, len(hosts) == 1
		for _, host := range hosts {
			g.Askers = append(g.Askers, figures.Asker{Address: netip.AddrFrom4([4]byte{10, byte(host >> 16), byte(host >> 8), byte(host)})})
		}
		attempts.Groups = append(attempts.Groups, g)
	}
	for host := range 100_000 {
		first := host - host%100
		add(measure.Control, true, 5, host)
		add(measure.NotCurrent, false, 200, host)
		add(measure.NotWatch, false, 100, host)
		add(measure.NotWatch, true, 1, first, first+1+random.IntN(49), first+50+random.IntN(50))
	}
	for b.Loop() {
		Judge(attempts, incoming)
	}
}
