package lab

import (
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-dns/rollcall/internal/analysis/egress"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/resolverlab/lab/internal/simnet"
)

// spared is for a healthy member that may have too little evidence to be cleared.
const spared = "ready or unknown"

// addressCase is a network's resolver, and what its members should be found to be:
// a verdict, or the reason for having none.
type addressCase struct {
	name, settings string
	// stub has visitors list the members as their resolvers, and pass the farm by.
	stub bool
	want []string
}

func (l *farmLab) expect(cases []addressCase) map[string]egress.Address {
	l.t.Helper()
	var stubs [][]*simnet.Resolver
	for i, c := range cases {
		resolvers := []*simnet.Resolver{l.resolver(i)}
		if c.stub {
			resolvers = resolvers[0].Members()
		}
		stubs = append(stubs, through(40*len(c.want), resolvers...)...)
	}
	l.play(visit.Beacon, stubs)
	judged, first := l.judge(), map[string]egress.Address{}
	for i, c := range cases {
		members := l.resolver(i).Members()
		if len(members) == 0 {
			members = []*simnet.Resolver{l.resolver(i)}
		}
		first[c.name] = judged[members[0].Address()]
		for j, want := range c.want {
			if a := judged[members[j].Address()]; !slices.ContainsFunc(strings.Split(want, " or "), func(w string) bool { return w == string(a.Verdict) || w == string(a.Reason) }) {
				l.t.Errorf("%s: member %d is %+v, want %s", c.name, j, a, want)
			}
		}
	}
	return first
}

func settingsOf(cases []addressCase) (settings []string) {
	for _, c := range cases {
		settings = append(settings, c.settings)
	}
	return settings
}

func TestAddressesOfHardResolvers(t *testing.T) {
	longRun(t)
	const ready, notReady, noSentinel = "ready", "not-ready", "no-sentinel"
	cases := []addressCase{
		{"ready", "anchors: static, keys: [old, new]", false, []string{ready}},
		{"stale", "anchors: static, keys: [old]", false, []string{notReady}},
		{"no validation", "anchors: none", false, []string{noSentinel}},
		{"no sentinel", "anchors: static, keys: [old], sentinel: none", false, []string{noSentinel}},
		{"farm", "farm: [old, both, both, both]", false, []string{notReady, ready, ready, ready}},
		{"two stale members", "farm: [old, old, both, both]", false, []string{notReady, notReady, spared, spared}},
		{"a member without the sentinel", "farm: [blind, both, both, both]", false, []string{noSentinel, spared, spared, spared}},
		{"a member that does not validate", "farm: [plain, both, both, both]", false, []string{noSentinel, spared, spared, spared}},
		{"hidden members", "farm: [old, both, both, both], shared_address: true", false, []string{"mixed", "mixed"}},
		{"a hidden member without the sentinel", "farm: [blind, both, both, both], shared_address: true", false, []string{noSentinel, noSentinel}},
		{"ready, then stale", "farm: [both, old]", true, []string{"not-singled-out", "not-singled-out"}},
		{"stale, then ready", "farm: [old, both]", true, []string{notReady, "too-few-attempts"}},
		{"failing everything, then ready", "farm: [new, both]", true, []string{"never-answered-alone", "unknown"}},
	}
	found := startFarms(t, false, settingsOf(cases)...).expect(cases)
	// A visitor asks twice, and so meets one stale member of four in 7 attempts of 16.
	if share := found["hidden members"].Stale; share.Low > 7.0/16 || share.High < 7.0/16 || share.High-share.Low > 0.25 {
		t.Errorf("the hidden members' stale share is %+v", share)
	}
	if a := found["farm"]; a.Peers != 3 || a.ReadyPeers != 3 {
		t.Errorf("the stale member's peers: %+v", a)
	}
}

func TestAddressesThatKeepARetiredKey(t *testing.T) {
	longRun(t)
	cases := []addressCase{
		{"farm", "farm: [both, new, new, new]", false, []string{"not-ready", spared, spared, spared}},
		{"a member that missed the rollover", "farm: [old, new]", false, []string{"never-answered-alone", "ready"}},
	}
	startFarms(t, true, settingsOf(cases)...).expect(cases)
}

func TestOneCheckSeesAFarmsStaleMember(t *testing.T) {
	longRun(t)
	const checks = 500
	l := startFarms(t, false, "farm: [both, both, both, old]")
	l.play(visit.Check, through(checks, l.resolver(0)))
	rows := database(t, l.Lab).QueryRow(t.Context(), "SELECT count(), countIf(verdict = ? AND NOT mixed) FROM visit_verdicts WHERE reported", string(sentinel.Ready))
	var reported, plainReady uint64
	fatalIf(t, rows.Scan(&reported, &plainReady))
	t.Logf("%d of %d checks read plain ready", plainReady, reported)
	if reported != checks || plainReady*50 > checks {
		t.Errorf("%d of %d checks read plain ready, want at most 2%% of %d", plainReady, reported, checks)
	}
}
