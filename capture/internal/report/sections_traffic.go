package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/places"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

func (r *Report) countRow(name string, n, whole Count) []string {
	return []string{name, part(n.Queries, whole.Queries, false), part(n.Sources, whole.Sources, r.Estimated)}
}

func (r *Report) algorithms() section {
	s := section{Title: "Signalled algorithms (RFC 6975)"}
	if r.DAU.Queries+r.DHU.Queries+r.N3U.Queries == 0 {
		s.Note = "No query with DO set signalled an algorithm. Few resolvers do, so this says nothing about what they support."
		return s
	}
	s.Note = "An option's share is of all traffic, and a code's is of those that sent its option."
	s.Rows = [][]string{{"option", "queries", "sources"}}
	for _, o := range []struct {
		name string
		Codes
		names map[uint8]string
	}{{"DAU", r.DAU, dns.AlgorithmToString}, {"DHU", r.DHU, dns.HashToString}, {"N3U", r.N3U, map[uint8]string{dns.SHA1: "SHA1"}}} {
		s.Rows = append(s.Rows, r.countRow(o.name, o.Count, r.Count))
		for _, code := range slices.Sorted(maps.Keys(o.Codes.Codes)) {
			s.Rows = append(s.Rows, r.countRow(strings.TrimSpace(fmt.Sprintf("%s %d %s", o.name, code, o.names[uint8(code)])), o.Codes.Codes[code], o.Count))
		}
	}
	return s
}

func (r *Report) askers(rows int) section {
	s := section{Title: "Root DNSKEY queries", Note: fmt.Sprintf("%s from %s.",
		plural(r.RootDNSKEYQueries, false, "query", "queries"), plural(r.RootDNSKEYSources, r.Estimated, "source", "sources"))}
	shown := first(r.Askers, rows)
	if len(shown) == 0 {
		return s
	}
	if len(shown) < len(r.Askers)+r.AskersOmitted {
		s.Note += " These asked most."
	}
	s.Rows = [][]string{{"source", "queries"}}
	placed := slices.ContainsFunc(shown, func(a Asker) bool { return a.Where != Where{} })
	if placed {
		s.Rows[0] = append(s.Rows[0], "network")
	}
	for _, a := range shown {
		row := []string{a.Address.String(), number(a.Queries, r.AskersShortBy > 0)}
		if placed {
			row = append(row, a.label())
		}
		s.Rows = append(s.Rows, row)
	}
	return s
}

func (r *Report) transport(rows int) section {
	s := section{Title: "EDNS and TCP", Note: "A source counts under the smallest EDNS size that it offered. ", Rows: [][]string{
		{"kind", "queries", "sources"},
		r.countRow("over TCP", Count{r.TCPQueries, r.TCPSources}, r.Count),
		r.countRow("with EDNS", r.EDNS, r.Count),
		r.countRow("with DO set", r.DO, r.Count),
	}}
	sizes := first(busiest(r.EDNSSizes, func(c Count) uint64 { return c.Queries }), rows)
	for _, size := range sizes {
		s.Rows = append(s.Rows, r.countRow(fmt.Sprint("EDNS size ", size), r.EDNSSizes[size], r.Count))
	}
	if len(sizes) < len(r.EDNSSizes) {
		s.Note += "The rarer sizes are left out. "
	}
	switch {
	case r.Truncated == nil:
		s.Note += "No answer was captured, so nothing is known of truncation."
	case r.Truncated.Answers == 0:
		s.Note += "No captured answer was truncated."
	default:
		s.Note += fmt.Sprintf("%s went to %s. No TCP query followed at least %s of them, to %s.",
			plural(r.Truncated.Answers, false, "truncated answer", "truncated answers"), plural(r.Truncated.Sources, r.Estimated, "source", "sources"),
			number(r.Unfollowed.Answers, r.Estimated), plural(r.Unfollowed.Sources, r.Estimated, "source", "sources"))
	}
	return s
}

func (w Where) label() string {
	var parts []string
	if w.ASN != 0 {
		parts = append(parts, strings.TrimSpace(fmt.Sprintf("AS%d %s", w.ASN, w.Name)))
	}
	if w.Country != "" {
		parts = append(parts, places.CountryName(w.Country))
	}
	return cmp.Or(strings.Join(parts, ", "), "unknown")
}

func placesOn(day Day, kind string, all []Place, omitted, rows int) section {
	s := section{Title: fmt.Sprintf("By %s on %s", kind, day.Date), Note: "Those with most sources that are not ready come first."}
	s.Rows = [][]string{slices.Concat([]string{kind, "queries", "sources"}, standingNames, []string{"DNSKEY queries", "DAU sources", "no TCP"})}
	shown := first(all, rows)
	for _, p := range shown {
		noTCP := "–"
		if p.Unfollowed != nil {
			noTCP = number(p.Unfollowed.Sources, p.Estimated)
		}
		s.Rows = append(s.Rows, slices.Concat([]string{p.label(), display.Count(p.Queries), number(p.Sources, p.Estimated)}, p.Signals.standings(),
			[]string{display.Count(p.RootDNSKEYQueries), number(p.DAU.Sources, p.Estimated), noTCP}))
	}
	if more := omitted + len(all) - len(shown); more > 0 {
		s.Note += fmt.Sprintf(" The list leaves out %s more.", display.Count(uint64(more)))
	}
	return s
}
