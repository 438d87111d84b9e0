package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

func (s Signals) sent() bool {
	return s.Signals+s.DOClear.Signals+s.OtherZone.Signals+s.Malformed.Signals > 0
}

// featured is the day that is shown in detail: the last, unless it is only a stub.
func (r *Report) featured() (day Day) {
	var size func(Day) uint64
	for _, size = range []func(Day) uint64{
		func(d Day) uint64 { return d.Signals.Sources },
		func(d Day) uint64 {
			return d.Signals.DOClear.Sources + d.Signals.OtherZone.Sources + d.Signals.Malformed.Sources
		},
		func(d Day) uint64 { return d.Queries },
	} {
		day = slices.MaxFunc(r.Days, func(a, b Day) int { return cmp.Compare(size(a), size(b)) })
		if size(day) > 0 {
			break
		}
	}
	for _, d := range slices.Backward(r.Days) {
		if 2*size(d) >= size(day) {
			return d
		}
	}
	return day
}

// standings are cells that say nothing where there was no signal, as a zero would reassure.
func (s Signals) standings() []string {
	if s.Signals == 0 {
		return []string{"0", "–", "–", "–", "–"}
	}
	of := func(n Signalled) string { return part(n.Sources, s.Sources, s.Estimated) }
	return []string{number(s.Sources, s.Estimated), of(s.Ready), of(s.OldOnly), of(s.Mixed), of(s.Other)}
}

var standingNames = []string{"signalling", "ready", "old-only", "mixed", "other"}

func (r *Report) anchorsByDay() section {
	s := section{Title: "Trust anchors by day, in sources (RFC 8145)"}
	if !slices.ContainsFunc(r.Days, func(d Day) bool { return d.Signals.Signals > 0 }) {
		s.Note = "No source signalled its trust anchors for the root with DO set, so this traffic says nothing about readiness. Only root servers receive such signals."
		return s
	}
	s.Note = "A source is ready if all its signals hold the new key, old-only if they hold an earlier root key instead, and mixed if some hold the new key and some do not. " + caveat
	s.Rows = [][]string{slices.Concat([]string{"date", "new key"}, standingNames, []string{"foreign", "revoked"})}
	for _, d := range r.Days {
		odd := []string{"–", "–"}
		if n := d.Signals; n.Signals > 0 {
			odd = []string{number(n.Foreign.Sources, n.Estimated), number(n.Revoked.Sources, n.Estimated)}
		}
		s.Rows = append(s.Rows, slices.Concat([]string{d.Date, fmt.Sprint(d.NewKey)}, d.Signals.standings(), odd))
	}
	return s
}

func (d Day) signalKinds() section {
	s := section{Title: "Sources and signals on " + d.Date, Rows: [][]string{{"kind", "sources", "signals"}}}
	for _, row := range d.Signals.rows() {
		signals := display.Count(row.Signals)
		if row.name == "mixed" {
			signals = "–"
		}
		if d.Signals.Signals > 0 || row.Signals > 0 {
			s.Rows = append(s.Rows, []string{row.label, number(row.Sources, d.Signals.Estimated), signals})
		}
	}
	return s
}

// busiest returns a map's keys with the largest values first.
func busiest[V any](m map[uint16]V, size func(V) uint64) []uint16 {
	return slices.SortedFunc(maps.Keys(m), func(a, b uint16) int {
		return cmp.Or(cmp.Compare(size(m[b]), size(m[a])), cmp.Compare(a, b))
	})
}

func (r *Report) keyName(tag uint16) string {
	if k, ok := r.plan.Find(tag); ok {
		return cmp.Or(k.Name, "root key")
	}
	if k, ok := r.plan.FindRevoked(tag); ok {
		return cmp.Or(k.Name, strconv.Itoa(int(k.Tag))) + ", revoked"
	}
	return "foreign"
}

func (r *Report) keyTags(rows int) section {
	s := section{Title: "Key tags by day", Rows: [][]string{{"date", "tag", "key", "sources", "signals"}}}
	for _, d := range r.Days {
		tags := busiest(d.KeyTags, func(n uint64) uint64 { return n })
		for i, tag := range tags {
			if name := r.keyName(tag); rows == 0 || i < rows || name != "foreign" {
				s.Rows = append(s.Rows, []string{d.Date, fmt.Sprint(tag), name, part(d.KeyTags[tag], d.Signals.Sources, d.Signals.Estimated), display.Count(d.KeyTagSignals[tag])})
			} else {
				s.Note = "The rarer foreign tags are left out."
			}
		}
	}
	return s
}
