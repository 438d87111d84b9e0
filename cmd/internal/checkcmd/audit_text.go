package checkcmd

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/audit"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
)

type auditAnswer struct {
	audit.Report

	Summary string `json:"summary"`
	verbose bool
}

func newAuditAnswer(report audit.Report, verbose bool) auditAnswer {
	a := auditAnswer{Report: report, verbose: verbose}
	for i := range a.Resolvers {
		if !verbose {
			a.Resolvers[i].Queries = nil
		}
	}
	a.Summary = fmt.Sprintf("%s: %d with bad news, %d unconfirmed, %d with no fault found",
		resolvers(len(a.Resolvers)), a.Count(audit.Bad), a.Count(audit.Unconfirmed), a.Count(audit.Good))
	return a
}

// alone is what check would say of one of the resolvers by itself.
func (a auditAnswer) alone(r audit.Resolver) answer {
	found := r.Resolver
	found.Address = "this resolver" // so that resolvers with one fault share its advice
	return newAnswer(check.Report{
		Result: r.Result, Outlook: r.Outlook, Evidence: r.Evidence, Time: a.Time, Zone: a.Zone,
		Question: a.Question, Due: a.Due, Danger: a.Danger, Resolvers: []check.Resolver{found},
	}, nil)
}

func (a auditAnswer) print(out *cli.Text) {
	out.Paragraph("", advice.Asking(a.Question))
	out.Linef("")
	out.Table(a.rows())
	needsFix := a.printAttention(out)
	if a.verbose {
		for _, r := range a.Resolvers {
			out.Linef("\n%s", cli.Printable(label(r)))
			printQueries(out, r.Queries)
		}
	}
	a.printEvents(out)
	if needsFix {
		a.alone(a.Resolvers[0]).printFixes(out, a.verbose)
	}
	for _, f := range a.Findings {
		out.Linef("")
		out.Paragraph("", "Note: "+f.Text)
	}
	var share float64
	for _, r := range a.Resolvers {
		share = max(share, r.CouldMiss)
	}
	if share > 0 {
		out.Linef("")
		out.Paragraph("", couldMiss(share))
	}
	out.Linef("")
	out.Paragraph("", a.Summary+".")
}

func (a auditAnswer) rows() [][]string {
	rows := [][]string{{"NAME", "ADDRESS", "VERDICT", "STATUS", "", "GROUPS"}}
	for _, r := range a.Resolvers {
		rows = append(rows, []string{r.Name, r.Address, string(r.Verdict), string(r.Status), a.brief(r), strings.Join(r.Groups, ", ")})
	}
	named := slices.ContainsFunc(a.Resolvers, func(r audit.Resolver) bool { return r.Name != r.Address })
	grouped := slices.ContainsFunc(a.Resolvers, func(r audit.Resolver) bool { return len(r.Groups) > 0 })
	for i := range rows {
		if !grouped {
			rows[i] = rows[i][:5]
		}
		if !named {
			rows[i] = rows[i][1:]
		}
	}
	return rows
}

// brief says in a few words how a resolver stands, and when it will fail.
func (a auditAnswer) brief(r audit.Resolver) string {
	text := summary(r.Verdict, a.Question)
	switch {
	case r.Silent:
		return "Does not answer"
	case !r.Breaks.IsZero():
		return text + "; fails on " + advice.Date(r.Breaks)
	case r.Verdict != sentinel.Broken && r.WillBreak():
		return text + "; fails at a coming event"
	default:
		return text
	}
}

func label(r audit.Resolver) string {
	if r.Name == r.Address {
		return r.Name
	}
	return r.Name + " (" + r.Address + ")"
}

// printAttention says what is wrong and what to do, once for all the resolvers that
// have it in common. It reports whether any needs its trust anchors changed.
func (a auditAnswer) printAttention(out *cli.Text) (needsFix bool) {
	var order []string
	names := map[string][]string{}
	for _, r := range a.Resolvers {
		if r.Status == audit.Good {
			continue
		}
		var paragraphs []string
		for _, f := range r.Findings {
			paragraphs = append(paragraphs, f.Text)
		}
		if worst, _ := forecast.Worst(r.Forecasts); worst.Outlook.IsBadNews() && r.Verdict != sentinel.Broken {
			paragraphs = append(paragraphs, worst.Text)
		}
		e := a.alone(r).advise()
		if len(paragraphs) == 0 {
			paragraphs = append(paragraphs, e.Meaning)
		}
		if r.Verdict == sentinel.Undetermined && e.NeedsFix {
			e.Action = "Run 'rollcall anchors' on its host, which shows the trust anchors that it loads."
		}
		if !strings.HasPrefix(e.Action, "Nothing") {
			paragraphs = append(paragraphs, "To do: "+e.Action)
		}
		text := strings.Join(paragraphs, "\x00")
		if names[text] == nil {
			order = append(order, text)
		}
		names[text], needsFix = append(names[text], label(r)), needsFix || e.NeedsFix
	}
	for _, text := range order {
		out.Linef("")
		out.Paragraph("", strings.Join(names[text], ", "))
		for paragraph := range strings.SplitSeq(text, "\x00") {
			out.Paragraph("  ", paragraph)
		}
	}
	return needsFix
}

// printEvents counts the resolvers by what each coming event will do to them.
func (a auditAnswer) printEvents(out *cli.Text) {
	var events []string
	counts := map[string]map[forecast.Outlook]int{}
	count := func(event string, o forecast.Outlook) {
		if counts[event] == nil {
			events, counts[event] = append(events, event), map[forecast.Outlook]int{}
		}
		counts[event][o]++
	}
	for _, r := range a.Resolvers {
		for _, f := range r.Forecasts {
			count(advice.Dated(f), f.Outlook)
		}
		if r.At != nil {
			count("As of "+advice.Date(r.At.Date)+":", r.At.Outlook)
		}
	}
	if len(events) > 0 {
		out.Linef("\nComing events")
	}
	for _, event := range events {
		var parts []string
		for _, o := range []forecast.Outlook{forecast.Breaks, forecast.AtRisk, forecast.Untested, forecast.Works, forecast.Unaffected} {
			if n := counts[event][o]; n > 0 {
				parts = append(parts, fmt.Sprintf("%s: %d", o, n))
			}
		}
		out.Paragraph("  ", event)
		out.Paragraph("    ", strings.Join(parts, ", "))
	}
	if a.Zone == "" {
		out.Linef("")
		out.Paragraph("", needsZone)
	}
}
