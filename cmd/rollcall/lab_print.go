package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/cli"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
	"github.com/rollcall-dns/rollcall/resolverlab/lab"
)

// labProgress lists the root's events as they happen. Below them a terminal gets
// a moving bar, and a log a line for each fifth of the run.
type labProgress struct {
	w        io.Writer
	terminal bool
	event    lab.Event
	fifths   int
}

func newLabProgress(w io.Writer) *labProgress {
	f, ok := w.(*os.File)
	return &labProgress{w: w, terminal: ok && term.IsTerminal(int(f.Fd()))}
}

func (l *labProgress) show(p lab.Progress) {
	const width, clearLine = 24, "\r\x1b[K"
	var out strings.Builder
	if l.terminal {
		out.WriteString(clearLine)
	}
	if p.Event != l.event {
		l.event = p.Event
		fmt.Fprintf(&out, "%s  root: %s\n", p.Event.At.Format(time.DateOnly), cli.Printable(p.Event.What))
	}
	total := max(p.Total, 1)
	status := fmt.Sprintf("%s  %s of %s visits", p.Now.Format(time.DateOnly), formatCount(p.Done), formatCount(p.Total))
	switch fifths := 5 * p.Done / total; {
	case l.terminal && p.Done < total:
		fmt.Fprintf(&out, "%s  [%-*s]", status, width, strings.Repeat("#", width*p.Done/total))
	case fifths > l.fifths:
		l.fifths = fifths
		out.WriteString(status + "\n")
	}
	_, _ = io.WriteString(l.w, out.String()) // progress is no reason to stop
}

func formatCount(n int) string { return display.Count(uint64(n)) }

func printLabResult(cmd *cobra.Command, r *lab.Result) error {
	return cli.Print(cmd, r, func(out *cli.Text) {
		out.Linef("\n%s, seed %d: %s visits through %s resolvers\n", cli.Printable(r.Scenario), r.Seed, formatCount(r.Visits), formatCount(r.Resolvers))
		out.Table(confusionRows(r))
		out.Linef("\nWrong: %s of %s definite verdicts (%s).", formatCount(r.Wrong), formatCount(r.Definite), display.Share(uint64(r.Wrong), uint64(r.Definite)))
		out.Linef("Test fetches: %.1f a visit, and at most %d.", r.MeanFetches, r.MaxFetches)
		if r.TurnedAway > 0 {
			out.Linef("Turned away: %s could not load the page, and made no visit.", formatCount(r.TurnedAway))
		}
		if r.Wrong > 0 {
			rows := [][]string{{"population", "definite", "wrong", "rate"}}
			for _, p := range r.Populations {
				if p.Wrong > 0 {
					rows = append(rows, []string{p.Name, formatCount(p.Definite), formatCount(p.Wrong), display.Share(uint64(p.Wrong), uint64(p.Definite))})
				}
			}
			out.Linef("")
			out.Table(rows)
		}
		for _, b := range r.Breakage {
			printBreakage(out, b)
		}
		printForecasts(out, r.Forecasts)
	})
}

// confusionRows has a row for each verdict, which keeps it within 80 columns.
func confusionRows(r *lab.Result) [][]string {
	truths := []sentinel.Verdict{sentinel.Ready, sentinel.NotReady, sentinel.Unaffected, sentinel.Broken}
	const cell = "%10s"
	rows := [][]string{{`verdict \ truth`}}
	for _, truth := range truths {
		rows[0] = append(rows[0], fmt.Sprintf(cell, truth))
	}
	add := func(name string, count func(truth string) int) {
		row := []string{name}
		for _, truth := range truths {
			row = append(row, fmt.Sprintf(cell, formatCount(count(string(truth)))))
		}
		rows = append(rows, row)
	}
	for _, verdict := range sentinel.Verdicts {
		add(string(verdict), func(truth string) int { return r.Confusion[truth][string(verdict)] })
		if verdict == sentinel.Ready {
			add("  of those, mixed", func(truth string) int { return r.ReadyMixed[truth] })
		}
	}
	return rows
}

func printBreakage(out *cli.Text, b lab.Breakage) {
	rows := [][]string{{"predicted", "nothing: no visit had asked about the new key"}}
	if b.Sample > 0 {
		rows[0][1] = fmt.Sprintf("%s to %s of visitors, from %s visits", display.Fraction(b.PredictedLow), display.Fraction(b.PredictedHigh), formatCount(b.Sample))
		for _, part := range advice.BoundParts(b.PredictedUnknown, b.PredictedFarms, b.PredictedForwarders) {
			rows = append(rows, []string{"", part})
		}
		rows[1][0] = "  which adds"
	}
	out.Linef("\nBreakage by the rollover to %s on %s", cli.Printable(strings.Join(b.Keys, " and ")), b.At.Format(time.DateOnly))
	out.Table(append(rows, []string{"real", fmt.Sprintf("%s of visitors (%s of all users)", display.Fraction(b.Real), display.Fraction(b.RealUsers))}))
}

func printForecasts(out *cli.Text, forecasts []lab.Forecast) {
	if len(forecasts) == 0 {
		return
	}
	rows := [][]string{{"event", "DNSKEY bytes", "warned", "untested", "cleared", "all visitors"}}
	for _, f := range forecasts {
		row := []string{f.At.Format(time.DateOnly), formatCount(f.KeysSize)}
		for _, o := range []lab.Outcome{f.Warned, f.Untested, f.Cleared} {
			row = append(row, formatCount(o.Broke)+" of "+formatCount(o.Visits))
		}
		rows = append(rows, append(row, display.Fraction(f.Real)))
	}
	out.Linef("\nWho broke at each event, by the forecast that a sample of visits was given")
	out.Table(rows)
}
