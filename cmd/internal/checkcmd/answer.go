package checkcmd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/cmd/internal/hostanchors"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/hostdns"
)

type answer struct {
	check.Report

	Outcomes  sentinel.Outcomes `json:"outcomes"`
	Summary   string            `json:"summary"`
	BadNews   bool              `json:"bad_news"`
	Resolvers []member          `json:"resolvers"`
}

type member struct {
	check.Resolver

	// Class is there even when it is empty.
	Class    sentinel.Class    `json:"class"`
	Outcomes sentinel.Outcomes `json:"outcomes"`
	BadNews  bool              `json:"bad_news"`
	Source   string            `json:"source,omitempty"`
	Upstream bool              `json:"upstream,omitempty"`
}

func newAnswer(report check.Report, found map[string]hostdns.Resolver) answer {
	a := answer{Report: report, Outcomes: report.Evidence.Outcomes}
	a.Summary, a.BadNews = a.explain(a.Result).Headline, a.isBad(a.Verdict)
	for _, r := range report.Resolvers {
		m := member{
			Resolver: r, Class: r.Class, Outcomes: r.Evidence.Outcomes, BadNews: a.isBad(r.Verdict),
			Source: found[r.Address].Source, Upstream: found[r.Address].Upstream,
		}
		if warning := found[r.Address].Warning; warning != "" {
			m.Findings = append(m.Findings, check.Finding{Code: "ignored-line", Text: warning})
		}
		a.Resolvers, a.BadNews = append(a.Resolvers, m), a.BadNews || m.BadNews
	}
	return a
}

func (a answer) campaign() visit.Campaign { return visit.Campaign{Question: a.Question, Due: a.Due} }

func (a answer) explain(r sentinel.Result) advice.Explanation {
	return advice.ExplainDirect(r, a.campaign(), a.Time, a.Zone != "")
}

func (a answer) isBad(v sentinel.Verdict) bool { return a.campaign().IsBadNews(v, a.Time) }

func (a answer) print(out *cli.Text, verbose bool) {
	out.Paragraph("", advice.Asking(a.Question))
	out.Linef("")
	out.Table(a.rows())
	for _, m := range a.Resolvers {
		a.printMember(out, m, verbose)
	}

	e := a.explain(a.Result)
	out.Linef("\n%s: %s.", a.Verdict, e.Headline)
	out.Paragraph("  ", e.Meaning)
	if bad := a.badMembers(); len(bad) > 0 && !a.isBad(a.Verdict) {
		e.Action = "Fix " + strings.Join(bad, " and ") + ". Another resolver covers for now, but you have no fall-back."
		e.NeedsFix = true
	}
	if a.onlyClocks() {
		e.Action = "Set the right time at " + strings.Join(a.badMembers(), " and ") + ", and run the test again."
	}
	out.Paragraph("  ", "To do: "+e.Action)
	if a.Verdict == sentinel.Ready || a.Verdict == sentinel.NotReady {
		out.Paragraph("  ", advice.BlindSpot)
	}
	for _, f := range a.Findings {
		out.Linef("")
		label := "Note: "
		if strings.HasSuffix(f.Code, "-file") {
			label = "Warning: "
		}
		out.Paragraph("", label+f.Text)
	}
	if e.NeedsFix && !a.onlyClocks() {
		a.printFixes(out)
	}
}

func (a answer) rows() [][]string {
	rows := [][]string{{"RESOLVER", "CLASS", "VERDICT", ""}}
	for _, m := range a.Resolvers {
		summary := advice.Summary(m.Verdict, a.Question)
		switch m.Verdict {
		case sentinel.Unaffected:
			summary = "Shows no sign of validating"
		case sentinel.Untested:
			summary = "Could not be tested"
		}
		rows = append(rows, []string{m.Address, cmp.Or(string(m.Class), "-"), string(m.Verdict), summary})
		if m.Source != "" {
			rows[0] = append(rows[0][:4], "FOUND IN")
			rows[len(rows)-1] = append(rows[len(rows)-1], m.Source)
		}
	}
	if len(a.Resolvers) > 1 {
		rows = append(rows, []string{"the set", cmp.Or(string(a.Class), "-"), string(a.Verdict)})
	}
	return rows
}

func (a answer) printMember(out *cli.Text, m member, verbose bool) {
	if len(m.Findings) == 0 && !verbose {
		return
	}
	out.Linef("\n%s", cli.Printable(m.Address))
	for _, f := range m.Findings {
		out.Paragraph("  ", f.Text)
	}
	if !verbose {
		return
	}
	var rows [][]string
	for _, q := range m.Queries {
		var notes []string
		for note, holds := range map[string]bool{"AD": q.AD, "CD": q.CD, "verified": q.Verified} {
			if holds {
				notes = append(notes, note)
			}
		}
		slices.Sort(notes)
		for _, ede := range q.EDEs {
			notes = append(notes, fmt.Sprintf("EDE %d %q", ede.Code, ede.Text))
		}
		rows = append(rows, []string{"  " + q.Name, q.Type, q.Status, q.Rcode, fmt.Sprintf("%.1f ms", q.Milliseconds), strings.Join(notes, " ")})
	}
	out.Table(rows)
}

func (a answer) badMembers() (addresses []string) {
	for _, m := range a.Resolvers {
		if m.BadNews {
			addresses = append(addresses, m.Address)
		}
	}
	return addresses
}

// onlyClocks reports whether wrong clocks explain all the bad news, so that advice
// about trust anchors would mislead.
func (a answer) onlyClocks() bool {
	return a.BadNews && !slices.ContainsFunc(a.Resolvers, func(m member) bool { return m.BadNews && !hostanchors.HasFinding(m.Resolver, "clock") })
}

func (a answer) printFixes(out *cli.Text) {
	goal := advice.Goal(a.Question)
	out.Linef("")
	out.Paragraph("", "If you run the resolver: "+goal)
	for _, fix := range advice.Fixes(a.Question) {
		out.Linef("\n  %s: %s", fix.Software, fix.Inspect)
		out.Paragraph("    ", strings.TrimPrefix(fix.Steps, goal))
	}
}
