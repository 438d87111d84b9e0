package store

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/forwarder"
	"github.com/rollcall-dns/rollcall/internal/measure/rounds"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
	"github.com/rollcall-dns/rollcall/internal/store/visits"
)

// soughtVisit returns the events of a visit that looked for a forwarder. Its signs
// are letters: the lookup Resolved, and the log has its Address, the target's Ds,
// the target's Key, and the Closing control.
func soughtVisit(at time.Time, outcomes, signs string) (visit.ID, []event.Event) {
	id := issuer.IssueIn(visit.InRounds|visit.Sampled, at, incoming, visit.Beacon)
	names, report := forwarder.NamesOf(id, "zone.lab."), reportOf(id, 4*time.Second, outcomes)
	for _, o := range must(visits.ParseEvidence(outcomes, true)).Outcomes.Observations() {
		for o.Lookup.Attempt = range uint8(rounds.Count) {
			report.Observations.Set(o.Lookup, o.Outcome)
		}
	}
	report.Observations.Set(measure.Lookup{Test: measure.Forwarder}, measure.Failed)
	events := []event.Event{report}
	for _, sign := range signs {
		q := &event.Query{ID: rand.Uint64(), Time: at, Source: somePlace.Prefix.Addr(), Visit: id, Type: dns.TypeA}
		switch sign {
		case 'R':
			report.Observations.Set(measure.Lookup{Test: measure.Forwarder}, measure.Resolved)
			continue
		case 'A':
			q.IsTest, q.Test = true, measure.Forwarder
		case 'C':
			// As a resolver that minimises its queries asks for it.
			_, q.Name, _ = strings.Cut(id.HostOf(forwarder.Closing, "zone.lab")+".", ".")
		case 'D':
			q.Name, q.Type = names.Target, dns.TypeDS
		case 'K':
			q.Name, q.Type = names.TargetZone, dns.TypeDNSKEY
		}
		events = append(events, q)
	}
	return id, events
}

func forwarders(t *testing.T, s *Store) []figures.ForwarderCell {
	t.Helper()
	check(t, s.Rollups.CatchUp(t.Context()))
	cells, err := visits.Forwarders(t.Context(), s.DB, anyTime)
	check(t, err)
	return cells
}

func TestSignsOfAForwarderInAnyOrder(t *testing.T) {
	const unknown, none, found = sentinel.ForwarderUnknown, sentinel.ForwarderNotFound, sentinel.ForwarderFound
	cases := []struct {
		outcomes, signs string
		forwarder       sentinel.Forwarder
		verdict         sentinel.Verdict
	}{
		{"RFFRF", "RADKKC", found, sentinel.Undetermined},
		{"RFFRF", "DK", found, sentinel.Undetermined},
		{"RFFFR", "RADKC", found, sentinel.NotReady},
		{"RFFRF", "RADC", none, sentinel.Ready},
		{"RRRRR", "RAC", none, sentinel.Unaffected},
		{"RFFRF", "RAKC", unknown, sentinel.Ready},
		{"RFFRF", "ADC", unknown, sentinel.Ready},
		{"RFFRF", "RDC", unknown, sentinel.Ready},
		{"RFFRF", "RAD", unknown, sentinel.Ready},
		{"RFTRF", "RADKC", found, sentinel.Untested},
	}
	s, ids, batches := migrated(t), make([]visit.ID, len(cases)), make([][]event.Event, 4)
	for i, c := range cases {
		var events []event.Event
		ids[i], events = soughtVisit(epoch, c.outcomes, c.signs)
		for j, e := range events {
			batches[(i+j)%len(batches)] = append(batches[(i+j)%len(batches)], e)
		}
	}
	for _, batch := range batches {
		write(t, s, batch...)
	}
	write(t, s, batches[0]...)
	want := figures.NewReadiness()
	for i, c := range cases {
		got := lookUp(t, s, ids[i])
		if got.Evidence.Forwarder != c.forwarder || got.Result.Verdict != c.verdict {
			t.Errorf("%s with signs %s: the forwarder is %s, and the result %+v", c.outcomes, c.signs, got.Evidence.Forwarder, got.Result)
		}
		want.Add(got.Result, 1)
	}
	same(t, "readiness", readiness(t, s, anyTime), want)
	same(t, "verdicts in SQL", scalar[[]string](t, s, "SELECT groupArray(verdict) FROM $db.visit_verdicts WHERE reason = 'validating-forwarder'"),
		[]string{"undetermined", "undetermined"})
	ofNine := func(n uint64) figures.Sample { return figures.Sample{Visits: n, Votes: float64(n) / 9} }
	same(t, "forwarders", forwarders(t, s), []figures.ForwarderCell{{
		ASN: somePlace.ASN, Country: somePlace.Country, Prefixes: 1,
		Conclusive: ofNine(5), Found: ofNine(3), ConclusiveReady: ofNine(3), FoundReady: ofNine(2),
	}})
}

func TestLostEventsWithdrawNotFound(t *testing.T) {
	s := migrated(t)
	var clean, behind []visit.ID
	for _, after := range []time.Duration{0, 3 * time.Hour, 9 * time.Hour} {
		id, events := soughtVisit(epoch.Add(after), "RFFRF", "RAC")
		other, more := soughtVisit(id.Issued(), "RFFRF", "RADKC")
		clean, behind = append(clean, id), append(behind, other)
		write(t, s, append(events, more...)...)
	}
	// The node admits the loss hours after the second pair of visits.
	write(t, s, &event.Dropped{ID: 1, Since: epoch.Add(2 * time.Hour), Time: epoch.Add(6 * time.Hour), Node: "edge", Events: 1})
	for i, want := range []sentinel.Forwarder{sentinel.ForwarderNotFound, sentinel.ForwarderUnknown, sentinel.ForwarderNotFound} {
		same(t, "a visit without the signs", lookUp(t, s, clean[i]).Evidence.Forwarder, want)
		same(t, "a visit with them", lookUp(t, s, behind[i]).Result.Reason, sentinel.BehindForwarder)
	}
	cell := forwarders(t, s)[0]
	same(t, "conclusive and found", []uint64{cell.Conclusive.Visits, cell.Found.Visits}, []uint64{4, 2})
}
