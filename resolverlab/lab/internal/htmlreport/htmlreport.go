// Package htmlreport writes a lab run as one HTML file that needs no other.
package htmlreport

import (
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// Report is a run.
type Report struct {
	Scenario, Description string
	Seed                  uint64
	Resolvers, TurnedAway int
	Score
	// Confusion counts visits by truth, and then by verdict.
	Confusion map[string]map[string]int
	// ReadyMixed counts by truth the ready visits whose resolvers disagree.
	ReadyMixed  map[string]int
	Populations []Population
	Rolls       []Roll
	Forecasts   []Forecast
	Events      []chart.Mark
	Periods     []Period
}

// Score counts visits, their definite verdicts, and the wrong ones among those.
type Score struct{ Visits, Definite, Wrong int }

// Population is the score of one group of users.
type Population struct {
	Name string
	Score
}

// Roll sets predicted breakage against real. Shares run from 0 to 1.
type Roll struct {
	At                         time.Time
	Keys                       []string
	Sample                     int
	Low, High, Real, RealUsers float64
	// Parts says what High adds to Low.
	Parts []string
	// Networks lists those that lost users, the worst hit first.
	Networks []Network
}

// Forecast sets what a sample of visitors was told of an event against what it did.
type Forecast struct {
	At       time.Time
	What     string
	KeysSize int
	// Outcomes are of those who were warned, told nothing sure, and cleared.
	Outcomes [3]Outcome
	Real     float64
}

// Outcome counts the visits with one forecast, and those whose resolvers then broke.
type Outcome struct{ Visits, Broke int }

// Network is one in which Share of the users were cut off.
type Network struct {
	Name, Country string
	ASN           uint32
	Share         float64
}

// Period counts the visits of a half-open time.
type Period struct {
	From, Until     time.Time
	Verdicts, Truth map[string]int
	TurnedAway      int
	ReadyMixed      int
	// Retiring is true if the question is about an old key, and Normal while
	// resolvers may rightly keep it.
	Retiring, Normal bool
}

var (
	//go:embed report.html
	markup string
	//go:embed report.css
	ownStyle string

	page = template.Must(template.New("report").Funcs(template.FuncMap{
		"count":     func(n int) string { return display.Count(uint64(n)) },
		"share":     func(part, whole int) string { return display.Share(uint64(part), uint64(whole)) },
		"fraction":  display.Fraction,
		"label":     display.Label,
		"date":      advice.Date,
		"join":      strings.Join,
		"blindSpot": func() string { return advice.BlindSpot },
	}).Parse(markup))
)

// Write writes the page.
func (r Report) Write(w io.Writer) error {
	var errs []error
	read := func(files fs.FS, name string) string {
		text, err := fs.ReadFile(files, name)
		errs = append(errs, err)
		return string(text)
	}
	style := read(display.Files, "tokens.css") + read(display.Files, "site.css") + read(chart.Files, "chart.css") + ownStyle
	errs = append(errs, page.Execute(w, struct {
		Report
		Style  template.CSS
		Script template.JS
	}{r, template.CSS(style), template.JS(read(chart.Files, "chart.js"))}))
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	return nil
}

var (
	definite = []sentinel.Verdict{sentinel.Ready, sentinel.NotReady, sentinel.Unaffected}
	truths   = append(slices.Clone(definite), sentinel.Broken)
)

// Truths lists the columns of the matrix.
func (Report) Truths() []sentinel.Verdict { return truths }

// Row is the visits that had one verdict, by truth.
type Row struct {
	Verdict sentinel.Verdict
	Cells   []Cell
}

// Cell is a count of the matrix. Kind is none, right, wrong or open.
type Cell struct {
	Count int
	Kind  string
}

// Matrix lays out the confusion matrix.
func (r Report) Matrix() (rows []Row) {
	for _, verdict := range sentinel.Verdicts {
		row := Row{Verdict: verdict}
		for _, truth := range truths {
			cell := Cell{r.Confusion[string(truth)][string(verdict)], "open"}
			switch {
			case cell.Count == 0:
				cell.Kind = "none"
			case verdict == truth:
				cell.Kind = "right"
			case slices.Contains(definite, verdict):
				cell.Kind = "wrong"
			}
			row.Cells = append(row.Cells, cell)
		}
		rows = append(rows, row)
	}
	return rows
}

// Worst returns as many networks as fit beside a rollover's figures.
func (r Roll) Worst() []Network { return r.Networks[:min(len(r.Networks), 6)] }
