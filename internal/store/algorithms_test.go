package store

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/algotest"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// ranEd448 returns the events of a visit on an HTTPS page, where both fetches
// fail. Its pair is reported after 10 seconds, and witnessed at these times.
func ranEd448(id visit.ID, five string, witnessed ...time.Duration) []event.Event {
	pair := algotest.Ed448.Pair()
	events := []event.Event{reportOf(id, time.Second, five), &event.Report{
		Time: id.Issued().Add(10 * time.Second), Visit: id,
		Observations: measure.Observations{{Lookup: pair[0].Lookup(), Outcome: measure.Failed}, {Lookup: pair[1].Lookup(), Outcome: measure.Failed}},
	}}
	for i, after := range witnessed {
		events = append(events, &event.Witness{Time: id.Issued().Add(after), Visit: id, Lookup: pair[i].Lookup()})
	}
	return events
}

func TestAlgorithmTestsSurviveDuplicatesAndDisorder(t *testing.T) {
	at := func(d time.Duration) visit.ID { return issuer.Issue(epoch.Add(d), incoming, visit.Beacon) }
	const inTime, late = 10*time.Second + visit.WitnessGrace, 11*time.Second + visit.WitnessGrace
	validates := at(0)
	events := slices.Concat(
		ranEd448(validates, "RFFRF", inTime, late),
		ranEd448(at(0), "RFFRF", inTime, inTime),
		ranEd448(at(time.Hour), "RRRRR", inTime, inTime),
		ranEd448(at(2*day), "RFFRF"),
		ranEd448(at(2*day), "FFFFF"),
		ranEd448(issuer.Issue(epoch, retiring, visit.Probe), "RFFRF", inTime),
		[]event.Event{
			&event.Report{Time: epoch.Add(time.Minute), Visit: validates, Observations: measure.Observations{{Lookup: algotest.NSEC3.Valid().Lookup(), Outcome: measure.Resolved}}},
			&event.Witness{Time: epoch, Visit: at(0), Lookup: algotest.NSEC3.Valid().Lookup()},
		})
	s := migrated(t)
	delivered := slices.Concat(events, events[:6])
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(delivered), func(i, j int) { delivered[i], delivered[j] = delivered[j], delivered[i] })
	for some := range slices.Chunk(delivered, 7) {
		write(t, s, some...)
	}

	type counts = figures.AlgorithmResults
	everything := [2]counts{{Validates: 1, Unsigned: 2, Fails: 1, Untested: 1}, {Validates: 1, Unsigned: 1, Fails: 1}}
	for name, c := range map[string]struct {
		filter figures.Filter
		want   [2]counts
	}{
		"everything":      {figures.Filter{}, everything},
		"their place":     {figures.Filter{Country: somePlace.Country, ASN: somePlace.ASN}, everything},
		"another country": {filter: figures.Filter{Country: "GB"}},
		"another network": {filter: figures.Filter{ASN: 1}},
		"probes":          {figures.Filter{Sources: []visit.Source{visit.Probe}}, [2]counts{{Validates: 1}, {Validates: 1}}},
		"part of a day":   {figures.Filter{From: epoch.Add(time.Second), Until: epoch.Add(day)}, [2]counts{{Unsigned: 1}}},
		"periods that overlap": {
			figures.Filter{Periods: []figures.Period{{From: epoch, Until: epoch.Add(3 * day)}, {From: epoch, Until: epoch.Add(time.Minute)}}}, everything,
		},
	} {
		got, err := visits.AlgorithmTests(t.Context(), s.DB, c.filter)
		check(t, err)
		want := db.Column(algotest.Tests[:], func(test algotest.Test) figures.AlgorithmSupport { return figures.AlgorithmSupport{Test: test} })
		want[algotest.Ed448].All, want[algotest.Ed448].Validating = c.want[0], c.want[1]
		same(t, name, got, want)
	}
	same(t, "one visit", lookUp(t, s, validates).Algorithms,
		[]algotest.Finding{{Test: algotest.Ed448, Valid: measure.Resolved, Bogus: measure.Failed, Result: algotest.Validates}})
}

func TestALateControlChangesAnAlgorithmResult(t *testing.T) {
	s, id := migrated(t), issuer.Issue(epoch, incoming, visit.Beacon)
	write(t, s, ranEd448(id, "FFFFF", time.Second)...)
	write(t, s, &event.Witness{Time: epoch, Visit: id, Lookup: measure.Lookup{Test: measure.Control}})
	got, err := visits.AlgorithmTests(t.Context(), s.DB, figures.Filter{})
	check(t, err)
	same(t, "results", got[algotest.Ed448].All, figures.AlgorithmResults{Validates: 1})
}
