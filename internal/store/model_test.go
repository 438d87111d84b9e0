package store

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/rollup"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// model makes up events, and knows the right figures from how it made them.
type model struct {
	*rand.Rand
	events   []event.Event
	evidence map[visit.ID]sentinel.Evidence
	places   map[visit.ID]event.Place
	queries  []*event.Query
	dropped  map[string]uint64
}

func newModel(seed uint64, count int) *model {
	m := &model{Rand: rand.New(rand.NewPCG(seed, 0)), evidence: map[visit.ID]sentinel.Evidence{}}
	m.places, m.dropped = map[visit.ID]event.Place{}, map[string]uint64{}
	for range 20 {
		m.addDropped()
	}
	for range count {
		question := []sentinel.Question{incoming, retiring}[m.IntN(2)]
		id := issuer.Issue(m.moment(), question, visit.Source(m.IntN(3)))
		m.addVisit(id)
		for range m.IntN(3) {
			m.addQuery(id, id.Issued().Add(time.Duration(m.IntN(3000))*time.Millisecond))
		}
		m.addQuery(visit.ID{}, m.moment())
	}
	return m
}

// moment crowds round the edges of buckets, on days that are months apart.
func (m *model) moment() time.Time {
	days := []int{0, 1, 2, 200}[m.IntN(4)]
	return epoch.AddDate(0, 0, days).Add(time.Duration(300*(m.IntN(5)-2)+m.IntN(5)-2) * time.Second)
}

func (m *model) addVisit(id visit.ID) {
	e := sentinel.Evidence{Reported: m.IntN(10) > 0}
	m.places[id] = m.place()
	reported := id.Issued().Add(5 * time.Second)
	m.events = append(m.events, &event.Issue{Time: id.Issued(), Visit: id, Place: m.places[id]})
	if e.Reported {
		if m.IntN(4) == 0 {
			m.places[id] = m.place()
		}
		for i := range e.Outcomes {
			e.Outcomes[i] = measure.Failed
			if m.IntN(4) == 0 {
				e.Outcomes[i] = measure.Outcome(m.IntN(3))
			}
		}
		m.events = append(m.events, &event.Report{Time: reported, Visit: id, Place: m.places[id], Observations: e.Outcomes.Observations()})
		if m.IntN(4) == 0 {
			m.events = append(m.events, reportOf(id, time.Minute, "FFFFF"))
		}
	}
	for _, test := range sentinel.Tests {
		if test != measure.Control && m.IntN(2) == 0 {
			continue
		}
		after := []time.Duration{-time.Second, 0, 2 * time.Second, 2*time.Second + time.Microsecond, time.Minute}[m.IntN(5)]
		m.events = append(m.events, &event.Witness{Time: reported.Add(after), Visit: id, Lookup: measure.Lookup{Test: test}})
		if !e.Reported || after <= 2*time.Second {
			e.Outcomes[test] = measure.Resolved
		}
	}
	m.evidence[id] = e
}

// addQuery adds a query and its twin, which differs only in its id.
func (m *model) addQuery(id visit.ID, at time.Time) {
	q := event.Query{ID: m.Uint64(), Time: at, Visit: id, Source: m.resolver(), EDNS: m.IntN(4) > 0}
	q.DO = q.EDNS && m.IntN(4) > 0
	if q.DO {
		lists := [][]uint8{nil, {8}, {8, 13, 13}, {1, 255}}
		q.DAU, q.DHU, q.N3U, q.Malformed = lists[m.IntN(4)], lists[m.IntN(4)], lists[m.IntN(4)], uint8(m.IntN(3))
	}
	twin := q
	twin.ID++
	m.queries = append(m.queries, &q, &twin)
	m.events = append(m.events, &q, &twin)
}

func (m *model) readiness(f figures.Filter) figures.Readiness {
	r := figures.NewReadiness()
	for id, e := range m.evidence {
		if m.selects(f, id, f.Country != "" || f.ASN != 0) {
			r.Add(sentinel.Decide(e, id.Question().Want), 1)
		}
	}
	return r
}

func (m *model) algorithms(f figures.Filter) figures.Algorithms {
	a := figures.Algorithms{Signals: figures.Signals{DAU: map[uint8]uint64{}, DHU: map[uint8]uint64{}, N3U: map[uint8]uint64{}}}
	one := map[bool]uint64{true: 1}
	count := func(counts map[uint8]uint64, codes []uint8) {
		for _, code := range slices.Compact(slices.Clone(codes)) {
			counts[code]++
		}
	}
	for _, q := range m.queries {
		if inTimes(q.Time, rollup.TimesOnly(f), false) {
			a.Queries++
			a.WithOPT += one[q.EDNS]
			a.WithDO += one[q.DO]
			a.Signalling += one[len(q.DAU)+len(q.DHU)+len(q.N3U) > 0]
			a.Malformed += one[q.Malformed > 0]
			count(a.Signals.DAU, q.DAU)
			count(a.Signals.DHU, q.DHU)
			count(a.Signals.N3U, q.N3U)
		}
	}
	return a
}

func (m *model) compare(t *testing.T, s *Store) {
	t.Helper()
	filters := []figures.Filter{
		anyTime,
		{Campaign: visit.Campaign{Question: retiring}, Sources: []visit.Source{visit.Probe}},
	}
	for range 10 {
		filters = append(filters,
			figures.Filter{Campaign: visit.Campaign{Question: incoming}, From: m.moment(), Until: m.moment()},
			figures.Filter{Campaign: visit.Campaign{Question: retiring, From: m.moment()}, Until: m.moment()},
			figures.Filter{Campaign: visit.Campaign{Question: retiring, Until: m.moment()}},
		)
	}
	m.compareBreakdowns(t, s)
	for _, f := range filters {
		same(t, "readiness", readiness(t, s, f), m.readiness(f))
		same(t, "algorithms", algorithms(t, s, f), m.algorithms(f))
	}
}

func TestDuplicatesOrderAndRivalWritersChangeNoFigure(t *testing.T) {
	s, m := migrated(t), newModel(1, 1000)
	for verdict, n := range m.readiness(anyTime).Verdicts {
		if n == 0 && verdict != sentinel.Broken {
			t.Fatalf("the model has no %s visit", verdict)
		}
	}
	tables := scalar[[]string](t, s, "SELECT groupArray(name) FROM system.tables WHERE database = '$name' AND engine LIKE '%MergeTree'")
	// Merges would hide the duplicates that reads must cope with.
	for _, table := range tables {
		exec(t, s, "SYSTEM STOP MERGES $db."+table)
	}
	twice := slices.Concat(m.events, m.events)
	m.Shuffle(len(twice), func(i, j int) { twice[i], twice[j] = twice[j], twice[i] })
	var writers errgroup.Group
	writers.SetLimit(3)
	for some := range slices.Chunk(twice, len(twice)/8) {
		writers.Go(func() error { return errors.Join(tryWrite(t.Context(), s, some...), s.Rollups.CatchUp(t.Context())) })
	}
	check(t, writers.Wait())
	m.compare(t, s)

	for _, table := range tables {
		exec(t, s, "SYSTEM START MERGES $db."+table)
		exec(t, s, "OPTIMIZE TABLE $db."+table+" FINAL")
	}
	m.compare(t, s)

	want := map[string]uint64{}
	for id, e := range m.evidence {
		want[string(sentinel.Decide(e, id.Question().Want).Verdict)]++
	}
	same(t, "verdicts in SQL", scalar[map[string]uint64](t, s, "SELECT sumMap(map(toString(verdict), 1)) FROM $db.visit_verdicts"), want)
}
