package store

import (
	"encoding/json"
	"net/netip"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/internal/store/db"
	"github.com/rollcall-dns/rollcall/internal/store/probes"
	"github.com/rollcall-dns/rollcall/internal/store/visits"

	"github.com/rollcall-dns/rollcall/internal/measure/event"
	"github.com/rollcall-dns/rollcall/internal/measure/probeproto"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/platform/fleet/fleettest"
	"github.com/rollcall-dns/rollcall/internal/store/figures"
)

// probeResult has been through a batch, as every stored event has.
func probeResult(probe string, sequence uint64, letters string, change func(*probeproto.Result)) *event.ProbeResult {
	e, at := must(visits.ParseEvidence(letters, true)), epoch.Add(time.Duration(sequence)*time.Hour)
	result := fleettest.Result(sequence, issuer.IssueTo(probe, at, incoming), probeproto.Evidence{Outcomes: e.Outcomes, ControlResolvedWithCD: e.ControlResolvedWithCD})
	if change != nil {
		change(&result)
	}
	batch := event.Append(nil, &event.ProbeResult{Received: at, Probe: probe, Place: somePlace, Result: result})
	return must(event.Decode(batch))[0].(*event.ProbeResult)
}

func TestAProbesResultCountsOnceAndApartFromUsers(t *testing.T) {
	s := migrated(t)
	broken := probeResult("a", 1, "CFFFF", func(r *probeproto.Result) { r.System = &probeproto.Measurement{} })
	again := *broken
	again.Received = again.Received.Add(day)
	farm := []netip.Addr{netip.MustParseAddr("192.0.2.53"), netip.MustParseAddr("2001:db8::53")}
	for i, source := range farm {
		write(t, s, &event.Query{ID: uint64(i), Time: broken.Received, Source: source, Visit: broken.Result.Resolvers[0].Visit})
	}
	for _, e := range []event.Event{&again, broken, &again, probeResult("a", 2, "RFFRF", nil), probeResult("b'", 1, "RFFFR", nil), readyVisit()} {
		write(t, s, e)
	}

	got := must(probes.Results(t.Context(), s.DB, figures.ProbeFilter{Probes: []string{"a"}, Results: 9, Traced: 9}))
	if len(got) != 1 || len(got["a"]) != 2 {
		t.Fatalf("got %+v, want two results of one probe", got)
	}
	first := got["a"][1]
	same(t, "verdicts", []sentinel.Verdict{got["a"][0].Verdict, first.Verdict, first.System.Verdict}, []sentinel.Verdict{sentinel.Ready, sentinel.Broken, sentinel.Untested})
	same(t, "received", first.Received, broken.Received)
	same(t, "egress", first.Resolvers[0].Egress, farm)
	same(t, "queries", first.Resolvers[0].Queries, broken.Result.Resolvers[0].Queries)
	got = must(probes.Results(t.Context(), s.DB, figures.ProbeFilter{Probes: []string{"a", "b'"}, Results: 1}))
	same(t, "the latest", []uint64{got["a"][0].Sequence, uint64(len(got["a"])), got["b'"][0].Sequence}, []uint64{2, 1, 1})

	same(t, "users' visits", readiness(t, s, anyTime).Visits, 1)
	ofProbes := readiness(t, s, figures.Filter{Campaign: anyTime.Campaign, Sources: []visit.Source{visit.Probe}})
	same(t, "probes' visits, and those broken", []uint64{ofProbes.Visits, ofProbes.Verdicts[sentinel.Broken]}, []uint64{3, 1})
	same(t, "broken in SQL", scalar[uint64](t, s, "SELECT count() FROM $db.visit_verdicts WHERE verdict = 'broken'"), 1)
}

func TestAProbesInventoryIsKeptAndCountsAsNoVisit(t *testing.T) {
	s := migrated(t)
	inventory := []probeproto.Listed{{Addresses: []string{"192.0.2.1", "tls://'\\"}, Verdict: sentinel.Broken, Diagnosis: "clock", AtRisk: true}}
	write(t, s, probeResult("a", 1, "RFFRF", nil))
	write(t, s, probeResult("a", 2, "RFFRF", func(r *probeproto.Result) { r.Inventory = inventory }))
	got := must(probes.Results(t.Context(), s.DB, figures.ProbeFilter{Probes: []string{"a"}, Results: 2}))["a"]
	same(t, "inventories", db.Column(got, func(r figures.ProbeResult) []probeproto.Listed { return r.Inventory }), [][]probeproto.Listed{inventory, nil})
	same(t, "broken visits", scalar[uint64](t, s, "SELECT count() FROM $db.visit_verdicts WHERE verdict = 'broken'"), 0)
}

func TestAProbesFarmIsInconsistentInEveryView(t *testing.T) {
	s := migrated(t)
	write(t, s, probeResult("a", 1, "RFFRF", func(r *probeproto.Result) { r.Set.Unsteady, r.Resolvers[0].Unsteady = true, true }))
	got := must(probes.Results(t.Context(), s.DB, figures.ProbeFilter{Probes: []string{"a"}, Results: 1}))["a"][0]
	same(t, "verdicts", []sentinel.Verdict{got.Verdict, got.Resolvers[0].Verdict}, []sentinel.Verdict{sentinel.Inconsistent, sentinel.Inconsistent})
	ofProbes := readiness(t, s, figures.Filter{Campaign: anyTime.Campaign, Sources: []visit.Source{visit.Probe}})
	same(t, "counted", ofProbes.Verdicts[sentinel.Inconsistent], 1)
	same(t, "in SQL", scalar[uint64](t, s, "SELECT count() FROM $db.visit_verdicts WHERE verdict = 'inconsistent'"), 1)
}

func TestAProbesAbsurdClockBreaksNothing(t *testing.T) {
	s := migrated(t)
	clocks := []string{"9999-12-31T23:59:59-24:00", "0000-01-01T00:00:00+23:00", "0001-01-01T00:00:00.000000001Z", "1970-01-01T00:00:00Z"}
	for i, clock := range clocks {
		write(t, s, probeResult("a", uint64(i+1), "RFFRF", func(r *probeproto.Result) {
			check(t, json.Unmarshal([]byte(`"`+clock+`"`), &r.Measured))
			r.Resolvers = r.Resolvers[:i%2]
		}))
	}
	got := must(probes.Results(t.Context(), s.DB, figures.ProbeFilter{Probes: []string{"a"}, Results: 9, Traced: 9}))["a"]
	same(t, "the order", db.Column(got, func(r figures.ProbeResult) uint64 { return r.Sequence }), []uint64{4, 3, 2, 1})
	same(t, "the years", db.Column(got, func(r figures.ProbeResult) int { return r.Measured.Year() }), []int{1970, 1970, 1970, 2106})
	_, err := json.Marshal(got)
	check(t, err)
}
