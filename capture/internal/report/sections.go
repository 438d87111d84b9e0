package report

import (
	"fmt"

	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// section is a table with its words, as both the text and the page show it.
type section struct {
	Title, Note string
	// Rows begins with the header, or is empty.
	Rows [][]string
}

const caveat = "Sources are addresses, not users. Many validators send no signal, and a signal can be forged or forwarded."

// Print writes the report for people, with at most rows in each list, or all if it is 0.
func (r *Report) Print(out *cli.Text, rows int) {
	out.Paragraph("", r.headline()+".")
	for _, s := range r.sections(rows) {
		out.Linef("\n%s", s.Title)
		if s.Note != "" {
			out.Paragraph("", s.Note)
		}
		out.Table(s.Rows)
	}
}

func (r *Report) headline() string {
	text := fmt.Sprintf("%s from %s", plural(r.Queries, false, "query", "queries"), plural(r.Sources, r.Estimated, "source", "sources"))
	switch n := len(r.Days); {
	case n == 1:
		text += " on " + r.Days[0].Date + " (UTC)"
	case n > 1:
		text += fmt.Sprintf(", %s to %s (UTC)", r.Days[0].Date, r.Days[n-1].Date)
	}
	return text
}

func plural(n uint64, estimated bool, one, many string) string {
	switch {
	case estimated:
		return "an estimated " + display.Rounded(n) + " " + many
	case n == 1:
		return "1 " + one
	}
	return display.Count(n) + " " + many
}

// number marks an estimate with a tilde.
func number(n uint64, estimated bool) string {
	if estimated {
		return "~" + display.Count(n)
	}
	return display.Count(n)
}

func part(n, whole uint64, estimated bool) string {
	if n == 0 {
		return number(n, estimated)
	}
	return fmt.Sprintf("%s (%s)", number(n, estimated), display.Share(min(n, whole), whole))
}

func (r *Report) sections(rows int) []section {
	if len(r.Days) == 0 {
		return nil
	}
	day := r.featured()
	all := []section{r.anchorsByDay()}
	if day.Signals.sent() {
		all = append(all, day.signalKinds())
	}
	if len(day.KeyTags) > 0 {
		all = append(all, r.keyTags(rows))
	}
	all = append(all, r.algorithms(), r.askers(rows), r.transport(rows))
	if day.Networks != nil {
		all = append(all, placesOn(day, "network", day.Networks, day.NetworksOmitted, rows), placesOn(day, "country", day.Countries, 0, rows))
	}
	return all
}
