package checkcmd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/analysis/forecast"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/probe-agent/check"
	"github.com/rollcall-dns/rollcall/probe-agent/hostdns"
)

// maxStubResolvers is as many as glibc uses.
const maxStubResolvers = 3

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
	a.BadNews = a.isBad(a.Verdict)
	for _, r := range report.Resolvers {
		m := member{
			Resolver: r, Class: r.Class, Outcomes: r.Evidence.Outcomes, BadNews: a.isBad(r.Verdict) || r.WillBreak(),
			Source: found[r.Address].Source, Upstream: found[r.Address].Upstream,
		}
		if warning := found[r.Address].Warning; warning != "" {
			m.Findings = append(m.Findings, check.Finding{Code: "ignored-line", Text: warning})
		}
		a.Resolvers, a.BadNews = append(a.Resolvers, m), a.BadNews || m.BadNews
	}
	if silent := a.untestedMembers(); len(silent) > 0 {
		a.Findings = append(a.Findings, check.Finding{Code: "untested-resolver", Text: strings.Join(silent, " and ") +
			" gave no usable answer. The verdict is that of the other resolvers, and says nothing of that one’s trust anchors."})
	}
	if len(a.Resolvers) > maxStubResolvers && len(found) == 0 {
		a.Findings = append(a.Findings, check.Finding{Code: "many-resolvers", Text: "These resolvers were judged as one client’s " +
			"fall-back list. To judge each one alone, list them in a file and use the command “audit”."})
	}
	a.Summary = a.advise().Headline
	return a
}

func (a answer) campaign() visit.Campaign {
	return visit.Campaign{Question: a.Question, Due: a.Due, Danger: a.Danger}
}

// judgedAt is the time that due dates are compared with.
func (a answer) judgedAt() time.Time {
	if a.At != nil {
		return a.At.Date
	}
	return a.Time
}

func (a answer) explainVerdict() advice.Explanation {
	return advice.ExplainDirect(a.Result, a.campaign(), a.judgedAt(), a.Zone != "" && a.Evidence.RSAPath)
}

func (a answer) advise() advice.Explanation {
	e := a.explainVerdict()
	if bad := a.badMembers(); len(bad) > 0 && !a.isBad(a.Verdict) {
		e.Action = "Fix " + strings.Join(bad, " and ") + ". Another resolver covers for now, but you have no fall-back."
		e.NeedsFix = true
		if a.Verdict == sentinel.Unaffected {
			e.Headline = "Some of your resolvers need fixing, though one does not validate"
		}
	}
	switch {
	case a.allBecause("clock"):
		e.Action, e.NeedsFix = "Set the right time at "+strings.Join(a.badMembers(), " and ")+", and run the test again.", false
	case a.allBecause("no-root-keys"):
		e.Action, e.NeedsFix = "Fix "+strings.Join(a.badMembers(), " and ")+". "+forecast.FixLargeAnswers(), false
	}
	return a.withDoubts(a.withForecasts(e))
}

func (a answer) isBad(v sentinel.Verdict) bool { return a.campaign().IsBadNews(v, a.judgedAt()) }

func (a answer) print(out *cli.Text, verbose bool) {
	out.Paragraph("", a.asking())
	out.Linef("")
	out.Table(a.rows())
	for _, m := range a.Resolvers {
		a.printMember(out, m, verbose)
	}
	a.printForecasts(out)

	e := a.advise()
	if e.Headline == a.explainVerdict().Headline {
		out.Linef("\n%s: %s.", a.Verdict, e.Headline)
	} else {
		out.Linef("\n%s today: %s.", a.Verdict, e.Headline)
	}
	out.Paragraph("  ", e.Meaning)
	out.Paragraph("  ", "To do: "+e.Action)
	if a.Verdict == sentinel.Ready || a.Verdict == sentinel.NotReady {
		out.Paragraph("  ", directBlindSpot)
	}
	if share := slices.MaxFunc(a.Resolvers, func(a, b member) int { return cmp.Compare(a.CouldMiss, b.CouldMiss) }).CouldMiss; share > 0 {
		out.Paragraph("  ", couldMiss(share))
	}
	for _, f := range a.Findings {
		out.Linef("")
		label := "Note: "
		if strings.HasSuffix(f.Code, "-file") {
			label = "Warning: "
		}
		out.Paragraph("", label+f.Text)
	}
	if e.NeedsFix {
		a.printFixes(out, verbose)
	}
}

func (a answer) asking() string {
	q := a.Question
	if q.Want == sentinel.Trusted && q.Watch != q.Current && slices.ContainsFunc(a.RootSigners, func(k *dns.DNSKEY) bool { return k.KeyTag() == q.Watch }) &&
		len(a.RootSigners) > 1 {
		return fmt.Sprintf("Keys %d and %d both sign the root. Is key %[2]d trusted? It is needed when key %[1]d stops signing.", q.Current, q.Watch)
	}
	return advice.Asking(q)
}

func (a answer) rows() [][]string {
	rows := [][]string{{"RESOLVER", "CLASS", "VERDICT", ""}}
	for _, m := range a.Resolvers {
		rows = append(rows, []string{m.Address, cmp.Or(string(m.Class), "-"), string(m.Verdict), summary(m.Verdict, a.Question)})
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

func summary(v sentinel.Verdict, q sentinel.Question) string {
	switch v {
	case sentinel.Unaffected:
		return "Shows no sign of validating"
	case sentinel.Untested:
		return "Could not be tested"
	default:
		return advice.Summary(v, q)
	}
}

func (a answer) printMember(out *cli.Text, m member, verbose bool) {
	if len(m.Findings) == 0 && !verbose {
		return
	}
	out.Linef("\n%s", cli.Printable(m.Address))
	for _, f := range m.Findings {
		out.Paragraph("  ", f.Text)
	}
	if verbose {
		printQueries(out, m.Queries)
	}
}

func printQueries(out *cli.Text, queries []check.Query) {
	var rows [][]string
	for _, q := range queries {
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
		if a.isBad(m.Verdict) {
			addresses = append(addresses, m.Address)
		}
	}
	return addresses
}

// allBecause reports whether one finding explains every bad verdict, so that advice
// about trust anchors would mislead.
func (a answer) allBecause(code string) bool {
	return len(a.badMembers()) > 0 &&
		!slices.ContainsFunc(a.Resolvers, func(m member) bool { return a.isBad(m.Verdict) && !m.Has(code) })
}

func (a answer) printFixes(out *cli.Text, verbose bool) {
	goal := advice.Goal(a.Question)
	command, note := advice.FixCommand(a.Question)
	out.Linef("")
	out.Paragraph("", "If you run the resolver: "+goal+" On its host, the program rollcall finds its settings, shows the change before it makes it, "+
		"and says how to reload."+note+" -v adds the steps for each kind of resolver.")
	out.Linef("  %s", command)
	if !verbose {
		return
	}
	for _, fix := range advice.Fixes(a.Question) {
		out.Linef("\n  %s: %s", fix.Software, fix.Inspect)
		out.Paragraph("    ", strings.TrimPrefix(fix.Steps, goal))
		out.Linef("      %s", strings.ReplaceAll(fix.Commands, "\n", "\n      "))
	}
}
