// Package report lays a tally out as JSON, text, CSV and HTML.
package report

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/rollcall-dns/rollcall/capture/internal/input"
	"github.com/rollcall-dns/rollcall/capture/internal/tally"
	"github.com/rollcall-dns/rollcall/internal/analysis/places"
	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// Report is everything that some captures held.
type Report struct {
	Traffic
	Days []Day `json:"days"`
	// Askers has the busiest first. Each count may be short by AskersShortBy.
	Askers        []Asker  `json:"root_dnskey_by_source"`
	AskersShortBy uint64   `json:"root_dnskey_short_by"`
	AskersOmitted int      `json:"root_dnskey_sources_omitted"`
	Files         []File   `json:"files"`
	Warnings      []string `json:"warnings"`

	plan rollover.Plan
}

// File is a capture that was read, or that was refused for the reason in Error.
type File struct {
	Name  string `json:"name"`
	Error string `json:"error,omitempty"`
	input.Summary
}

// Day is a day in UTC.
type Day struct {
	Date string `json:"date"`
	// NewKey is the tag that a ready source holds.
	NewKey uint16 `json:"new_key"`
	Figures
	// Networks and Countries have those with most sources that are not ready first.
	Networks        []Place `json:"networks,omitempty"`
	NetworksOmitted int     `json:"networks_omitted,omitempty"`
	Countries       []Place `json:"countries,omitempty"`

	start time.Time
}

// Where is a network, a country, or both. What the databases lack is left out.
type Where struct {
	ASN     uint32 `json:"asn,omitempty"`
	Name    string `json:"name,omitempty"`
	Country string `json:"country,omitempty"`
}

// Place is one network or country on one day.
type Place struct {
	Where
	Figures
}

// Asker is a source of root DNSKEY queries.
type Asker struct {
	Address netip.Addr `json:"address"`
	Queries uint64     `json:"queries"`
	Where
}

// New reads a tally that is complete. It lists at most top sources, and top networks
// a day, or all if top is 0.
func New(t *tally.Tally, files []File, plan rollover.Plan, atlas *places.Map, top int) *Report {
	whole := t.Whole()
	r := &Report{Traffic: figuresOf(whole, whole.Total()).Traffic, Days: []Day{}, Askers: []Asker{}, Files: files, plan: plan}
	for _, p := range t.Days() {
		day := Day{Date: p.Date.Format(time.DateOnly), NewKey: p.NewKey.Tag, Figures: figuresOf(p, p.Total()), start: p.Date}
		if atlas.HasPlaces() {
			day.Networks, day.NetworksOmitted = rank(p, top, func(p tally.Place) Where { return Where{ASN: p.ASN} })
			day.Countries, _ = rank(p, 0, func(p tally.Place) Where { return Where{Country: p.Country} })
			for i, n := range day.Networks {
				day.Networks[i].Name = atlas.Name(n.ASN)
			}
		}
		r.Days = append(r.Days, day)
	}
	askers, short := t.Askers()
	for _, a := range first(askers, top) {
		asn, country := atlas.Locate(a.Address)
		r.Askers = append(r.Askers, Asker{a.Address, a.Queries, Where{asn, atlas.Name(asn), country}})
	}
	r.AskersShortBy, r.AskersOmitted = short, len(askers)-len(r.Askers)
	if !slices.ContainsFunc(files, func(f File) bool { return f.Responses > 0 }) {
		r.forgetTruncation()
	}
	r.warn(t.Excess())
	return r
}

// forgetTruncation keeps a capture of queries alone from showing a zero.
func (r *Report) forgetTruncation() {
	r.Truncated, r.Unfollowed = nil, nil
	for i := range r.Days {
		day := &r.Days[i]
		day.Truncated, day.Unfollowed = nil, nil
		for _, list := range [][]Place{day.Networks, day.Countries} {
			for j := range list {
				list[j].Truncated, list[j].Unfollowed = nil, nil
			}
		}
	}
}

// first returns n items, or all if n is 0.
func first[T any](all []T, n int) []T {
	if n == 0 {
		return all
	}
	return all[:min(n, len(all))]
}

// rank works out every figure only for the places that are listed.
func rank(p tally.Period, top int, key func(tally.Place) Where) (listed []Place, omitted int) {
	type score struct{ notReady, queries uint64 }
	scores := map[Where]score{}
	for where, c := range tally.By(p, key, func(_ Where, k tally.Kind) bool {
		return k == tally.All || k == tally.Truncated || k == tally.OldOnly || k == tally.Mixed || k == tally.Other
	}) {
		scores[where] = score{c.Of(tally.OldOnly).Sources + c.Of(tally.Mixed).Sources + c.Of(tally.Other).Sources, c.Of(tally.All).N}
	}
	order := first(slices.SortedFunc(maps.Keys(scores), func(a, b Where) int {
		return cmp.Or(cmp.Compare(scores[b].notReady, scores[a].notReady), cmp.Compare(scores[b].queries, scores[a].queries),
			cmp.Compare(a.ASN, b.ASN), cmp.Compare(a.Country, b.Country))
	}), top)
	chosen := map[Where]bool{}
	for _, where := range order {
		chosen[where] = true
	}
	counts := tally.By(p, key, func(where Where, _ tally.Kind) bool { return chosen[where] })
	for _, where := range order {
		listed = append(listed, Place{where, figuresOf(p, counts[where])})
	}
	return listed, len(scores) - len(order)
}

func (r *Report) warn(excess tally.Excess) {
	r.Warnings = []string{}
	add := func(format string, args ...any) { r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...)) }
	firstWith := map[[32]byte]string{}
	for _, f := range r.Files {
		if f.Error != "" {
			add("%s was refused: %s", f.Name, f.Error)
			continue
		}
		for _, w := range f.Warnings() {
			add("%s: %s", f.Name, w)
		}
		if other, ok := firstWith[f.Identity]; ok {
			add("%s begins with the same records as %s, and the queries of both are counted", f.Name, other)
		} else if f.Queries > 0 {
			firstWith[f.Identity] = f.Name
		}
	}
	if r.Estimated || slices.ContainsFunc(r.Days, func(d Day) bool { return d.Estimated }) {
		add("there are too many sources to hold, so some counts of sources are estimates from a sample, and are marked; counts of queries are exact")
	}
	if slices.ContainsFunc(r.Days, func(d Day) bool { return d.Signals.Sources > 0 && 2*d.Signals.Foreign.Sources > d.Signals.Sources }) {
		add("most sources signal a key that is not known; if the root has a new key, or is a private one, describe it with --rollover")
	}
	if r.AskersShortBy > 0 {
		add("too many sources asked for the root's keys to hold them all, so each one's count may be short by %s", display.Count(r.AskersShortBy))
	}
	if excess.Unplaced > 0 {
		add("there are too many days and networks to hold, so some queries count under the unknown network and country; report on fewer days")
	}
	if excess.Unvalued > 0 {
		add("there are too many different EDNS sizes, algorithms and foreign key tags to hold, so some queries count under the value 0")
	}
	if excess.Undated > 0 {
		add("there are too many different days to hold, so %s messages count on 1970-01-01", display.Count(excess.Undated))
	}
}
