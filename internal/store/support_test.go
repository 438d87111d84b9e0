package store

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/support"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// rsaVisit plays a visit in rounds from a prefix. Its resolver answers the first
// five tests and the RSA tests as the two words say.
func rsaVisit(prefix byte, resolver, first, rsa string, mode visit.Mode) (visit.ID, []event.Event) {
	id := issuer.IssueIn(mode|visit.InRounds, epoch, incoming, visit.Beacon)
	var seen measure.Observations
	for round, lookups := 1, rounds.First(id); round <= rounds.Count; round++ {
		for _, l := range lookups {
			word, i := first, int(l.Test)
			if l.Part().Suite == measure.RSA {
				word, i = rsa, slices.Index(sentinel.RSATests[:], l.Test)
			}
			seen.Set(l, must(visits.ParseEvidence(word, true)).Outcomes[i])
		}
		lookups = append(rounds.Next(id, round, seen, false), rounds.NextRSA(round, seen)...)
	}
	place := event.Place{Prefix: event.Cut(netip.AddrFrom4([4]byte{10, 0, prefix, 0})), ASN: 64500, Country: "NA"}
	return id, []event.Event{
		&event.Query{Time: epoch, Visit: id, Source: netip.MustParseAddr(resolver)},
		&event.Report{Time: epoch, Visit: id, Place: place, Observations: seen},
	}
}

func describeResults[T uint64 | float64](by figures.ByVerdict[T]) (text string) {
	for i, v := range sentinel.Verdicts {
		if by[i] != 0 && v != sentinel.Untested {
			text += fmt.Sprintf("%v %s;", by[i], v)
		}
	}
	return text
}

func TestAlgorithm13IsCountedOnTheRSAPathAlone(t *testing.T) {
	s := migrated(t)
	stale, events := rsaVisit(1, "192.0.2.1", "RRRRR", "RFFFR", visit.OnRSAPath)
	unverified, more := rsaVisit(2, "192.0.2.1", "RRRRR", "RFFRF", 0)
	events = append(events, more...)
	for prefix, c := range []struct {
		word string
		mode visit.Mode
	}{{"RFFRF", visit.OnRSAPath}, {"RRRRR", visit.OnRSAPath}, {"RFFRF", 0}, {"RRRRR", 0}} {
		_, more = rsaVisit(byte(10+prefix), "203.0.113.1", c.word, c.word, c.mode)
		events = append(events, more...)
	}
	write(t, s, events...)
	check(t, s.Rollups.CatchUp(t.Context()))

	for id, want := range map[visit.ID]sentinel.Verdict{stale: sentinel.NotReady, unverified: sentinel.Ready} {
		v := lookUp(t, s, id)
		same(t, "verdict", v.Result.Verdict, want)
		same(t, "findings", v.Algorithms, []algotest.Finding{{Test: algotest.ECDSAP256, Valid: measure.Resolved, Bogus: measure.Resolved, Result: algotest.Unsigned}})
	}
	same(t, "verdicts in SQL", scalar[string](t, s, "SELECT arrayStringConcat(arraySort(groupArray(verdict)), ' ') FROM $db.visit_verdicts"),
		"not-ready ready ready ready unaffected unaffected")
	cells := must(support.Cells(t.Context(), s.DB, figures.Filter{}))[algotest.ECDSAP256]
	same(t, "votes", describeResults(cells[0].Votes), "1 ready;1 not-ready;1 unaffected;")
	for _, g := range must(support.Resolvers(t.Context(), s.DB, figures.Filter{}, algotest.ECDSAP256)) {
		same(t, "resolvers", describeResults(g.Alone), map[bool]string{true: "1 not-ready;", false: "1 ready;1 unaffected;"}[g.ASN == 64510])
	}
}

func TestOptionalTestsAreCountedLikeVerdicts(t *testing.T) {
	s := migrated(t)
	const r, f, slow = measure.Resolved, measure.Failed, measure.Timeout
	var first, later []event.Event
	for _, c := range []struct {
		prefix         byte
		resolver, word string
		valid, bogus   measure.Outcome
	}{
		{1, "192.0.2.1", "RFFRF", f, f}, {1, "192.0.2.1", "RFFRF", f, f}, {1, "192.0.2.1", "RFFRF", f, f}, {1, "203.0.113.1", "RFFRF", r, f},
		{2, "203.0.113.1", "RFFRF", slow, slow}, {3, "203.0.113.1", "RRRRR", r, r}, {4, "203.0.113.1", "FFFFF", f, f},
	} {
		id, events := rsaVisit(c.prefix, c.resolver, c.word, c.word, visit.OnRSAPath)
		first, later = append(first, events...), append(later, &event.Report{Time: epoch, Visit: id, Observations: measure.Observations{
			{Lookup: algotest.LargeKeys.Valid().Lookup(), Outcome: c.valid}, {Lookup: algotest.LargeKeys.Bogus().Lookup(), Outcome: c.bogus},
		}})
	}
	// The optional tests come after their bucket was built, and then come again.
	for _, events := range [][]event.Event{first, later, later} {
		write(t, s, events...)
		check(t, s.Rollups.CatchUp(t.Context()))
	}
	for _, filter := range []figures.Filter{{}, {ASN: 64500}, {Country: "NA"}} {
		cells := must(support.Cells(t.Context(), s.DB, filter))
		same(t, "tests with results", len(cells), 2)
		large := cells[algotest.LargeKeys][0]
		same(t, "visits", describeResults(large.Visits), "1 ready;3 not-ready;1 unaffected;1 undetermined;")
		same(t, "votes", describeResults(large.Votes), "0.25 ready;0.75 not-ready;1 unaffected;1 undetermined;")
		same(t, "prefixes", large.Prefixes, 3)
		groups := must(support.Resolvers(t.Context(), s.DB, filter, algotest.LargeKeys))
		same(t, "a resolver of no known network", groups[0].Prefix.String()+" "+describeResults(groups[0].Alone), "203.0.113.0/24 1 ready;1 unaffected;1 undetermined;")
		same(t, "the resolver without TCP", fmt.Sprint(groups[1].ASN, " ", describeResults(groups[1].Alone)), "64510 3 not-ready;")
	}
	same(t, "another network", must(support.Cells(t.Context(), s.DB, figures.Filter{ASN: 1}))[algotest.LargeKeys], nil)
}

func TestHoldingAnECDSAKeyWithoutECDSAIsNotReady(t *testing.T) {
	s := migrated(t)
	for prefix, words := range [][2]string{{"RRRRR", "RFFRF"}, {"RRRRR", "RFFRR"}, {"RRRRR", "RFFFR"}, {"RFFRR", "RFFRR"}} {
		_, events := rsaVisit(byte(prefix), "192.0.2.1", words[0], words[1], visit.OnRSAPath)
		write(t, s, events...)
	}
	check(t, s.Rollups.CatchUp(t.Context()))
	for algorithm, want := range map[uint8]struct {
		text         string
		ready, mixed uint64
	}{dns.RSASHA256: {"3 ready;1 not-ready;", 3, 2}, dns.ECDSAP256SHA256: {"1 ready;1 not-ready;2 undetermined;", 1, 1}} {
		plan := rollover.Plan{{Tag: incoming.Current, Algorithm: dns.RSASHA256}, {Tag: incoming.Watch, Algorithm: algorithm}}
		f := figures.Filter{Campaign: plan.WithDanger(anyTime.Campaign)}
		cell := must(visits.Cells(t.Context(), s.DB, f))[0]
		same(t, "by place", describeResults(cell.Visits), want.text)
		same(t, "mixed", cell.Mixed, want.mixed)
		same(t, "ready in all", readiness(t, s, f).Verdicts[sentinel.Ready], want.ready)
	}
}

func TestSharesAgreeWithAVisitThatLacksTCP(t *testing.T) {
	s := migrated(t)
	var ids []visit.ID
	for prefix, resolved := range [][]algotest.Test{{algotest.RSA1536}, {algotest.RSA1536, algotest.TCP}, nil} {
		id, events := rsaVisit(byte(prefix), "192.0.2.1", "RFFRF", "RFFRF", visit.OnRSAPath)
		optional := &event.Report{Time: epoch, Visit: id}
		for _, l := range measure.Lookups(measure.Optional) {
			optional.Observations.Set(l, measure.Timeout)
		}
		for _, test := range resolved {
			optional.Observations.Set(test.Valid().Lookup(), measure.Resolved)
		}
		write(t, s, append(events, optional)...)
		ids = append(ids, id)
	}
	check(t, s.Rollups.CatchUp(t.Context()))
	for i, want := range []algotest.Result{algotest.Fails, algotest.Untested, algotest.Untested} {
		same(t, "one visit", lookUp(t, s, ids[i]).Algorithms[algotest.LargeKeys].Result, want)
	}
	large := must(support.Cells(t.Context(), s.DB, figures.Filter{}))[algotest.LargeKeys][0]
	same(t, "all three", describeResults(large.Visits), "1 not-ready;2 undetermined;")
}
