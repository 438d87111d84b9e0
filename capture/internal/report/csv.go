package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// line is one figure: n queries, answers or signals, from some sources.
type line struct {
	figure, value string
	n, sources    uint64
	estimated     bool
}

// WriteCSV writes one figure a row, as RFC 4180 says. Rows without a date are for all days.
func (r *Report) WriteCSV(out io.Writer) error {
	w := csv.NewWriter(out)
	w.UseCRLF = true
	// The writer keeps its first error.
	_ = w.Write([]string{"date", "scope", "asn", "name", "country", "figure", "value", "count", "sources", "estimated"})
	write := func(date, scope string, where Where, lines ...line) {
		asn := ""
		if where.ASN != 0 {
			asn = fmt.Sprint(where.ASN)
		}
		for _, l := range lines {
			_ = w.Write([]string{date, scope, asn, display.EscapeFormulas(where.Name), where.Country, l.figure, l.value, fmt.Sprint(l.n), fmt.Sprint(l.sources), fmt.Sprint(l.estimated)})
		}
	}
	write("", "all", Where{}, r.lines()...)
	for _, d := range r.Days {
		write(d.Date, "all", Where{}, d.lines()...)
		for _, p := range d.Networks {
			write(d.Date, "network", p.Where, p.lines()...)
		}
		for _, p := range d.Countries {
			write(d.Date, "country", p.Where, p.lines()...)
		}
	}
	for _, a := range r.Askers {
		write("", "source", a.Where, line{"root_dnskey_queries", a.Address.String(), a.Queries, 1, r.AskersShortBy > 0})
	}
	w.Flush()
	return w.Error()
}

func (t Traffic) lines() (lines []line) {
	add := func(figure string, c Count) {
		lines = append(lines, line{figure, "", c.Queries, c.Sources, t.Estimated})
	}
	addEach := func(figure string, counts map[uint16]Count) {
		for _, value := range slices.Sorted(maps.Keys(counts)) {
			lines = append(lines, line{figure, fmt.Sprint(value), counts[value].Queries, counts[value].Sources, t.Estimated})
		}
	}
	add("queries", t.Count)
	add("tcp_queries", Count{t.TCPQueries, t.TCPSources})
	add("root_dnskey_queries", Count{t.RootDNSKEYQueries, t.RootDNSKEYSources})
	add("edns", t.EDNS)
	add("do", t.DO)
	addEach("edns_size", t.EDNSSizes)
	for i, option := range []Codes{t.DAU, t.DHU, t.N3U} {
		name := []string{"dau", "dhu", "n3u"}[i]
		add(name, option.Count)
		addEach(name+"_code", option.Codes)
	}
	if t.Truncated != nil {
		add("truncated", Count{t.Truncated.Answers, t.Truncated.Sources})
		add("truncated_without_tcp", Count{t.Unfollowed.Answers, t.Unfollowed.Sources})
	}
	return lines
}

func (f Figures) lines() []line {
	lines := f.Traffic.lines()
	for _, row := range f.Signals.rows() {
		lines = append(lines, line{row.name, "", row.Signals, row.Sources, f.Signals.Estimated})
	}
	for _, tag := range slices.Sorted(maps.Keys(f.KeyTags)) {
		lines = append(lines, line{"key_tag", fmt.Sprint(tag), f.KeyTagSignals[tag], f.KeyTags[tag], f.Signals.Estimated})
	}
	return lines
}
