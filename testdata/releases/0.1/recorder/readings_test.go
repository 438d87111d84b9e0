package recorder

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/rollcall-dns/rollcall/collector"
	"github.com/rollcall-dns/rollcall/internal/report"
	"github.com/rollcall-dns/rollcall/internal/visit"
)

// readings calls every read method, and returns a line of JSON for each call.
func readings(t *testing.T, store *collector.Store, visits []visit.ID) []byte {
	var lines bytes.Buffer
	read := func(method string, args ...any) any {
		in := []reflect.Value{reflect.ValueOf(t.Context())}
		for _, arg := range args {
			in = append(in, reflect.ValueOf(arg))
		}
		out := reflect.ValueOf(store).MethodByName(method).Call(in)
		result := out[0].Interface()
		if err, _ := out[1].Interface().(error); errors.Is(err, report.ErrNotFound) {
			result = nil
		} else {
			check(t, err)
		}
		if q, ok := result.(report.Quality); ok { // its other fields depend on the clock
			result = map[string]any{"Dropped": q.Dropped, "Damaged": q.Damaged, "Newer": q.Newer}
		}
		if cells, ok := result.([]report.Cell); ok { // the order of a sum decides its last bits
			for i := range cells {
				for v, votes := range cells[i].Votes {
					cells[i].Votes[v] = math.Round(votes*1e12) / 1e12
				}
			}
		}
		check(t, json.NewEncoder(&lines).Encode(map[string]any{"method": method, "args": args, "result": result}))
		return result
	}

	for _, id := range visits {
		read("Visit", id)
	}
	read("ProbeResults", report.ProbeFilter{Probes: []string{"alpha", "beta", "nobody"}, Results: 10, Traced: 10})
	read("Quality", report.Filter{})

	campaign := visit.Campaign{Name: "incoming", Question: incoming}
	all := report.Filter{AnyQuestion: true, Sources: []visit.Source{visit.Beacon, visit.Check, visit.Probe}}
	ragged := report.Filter{Campaign: campaign, From: keptStart.Add(26*time.Minute + time.Second), Until: backlogStart.Add(34*time.Minute + time.Second)}
	periods := report.Filter{Campaign: campaign, Periods: []report.Period{
		{From: expiredStart, Until: expiredStart.Add(2 * time.Hour)}, {From: keptStart, Until: keptStart.Add(time.Hour)},
	}}
	for _, f := range []report.Filter{
		all, ragged, periods,
		{Campaign: campaign},
		{Campaign: visit.Campaign{Name: "retiring", Question: retiring}},
		{Campaign: campaign, Sources: []visit.Source{visit.Probe}},
		{Campaign: campaign, Country: "NL"},
		{Campaign: campaign, ASN: 64497},
	} {
		for _, method := range []string{"Readiness", "Cells", "Resolvers", "AlgorithmTests"} {
			read(method, f)
		}
		read("Timeline", f, time.Hour)
	}
	for _, step := range []time.Duration{time.Minute, 5 * time.Minute, 24 * time.Hour} {
		read("Timeline", all, step)
	}
	for _, f := range []report.Filter{all, ragged, periods} {
		read("Algorithms", f)
		read("ResolverSignals", f)
		read("SignalTimeline", f, time.Hour)
	}
	groups, err := store.Resolvers(t.Context(), all)
	check(t, err)
	for _, group := range groups {
		read("ResolverAddresses", all, group)
	}
	return lines.Bytes()
}
