package report

import (
	_ "embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"math"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/ui/chart"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

//go:embed page.html
var markup string

var page = template.Must(template.New("report").Parse(markup))

// drawing is a chart with its heading.
type drawing struct {
	Title string
	Chart template.HTML
}

// WriteHTML writes one page that needs no other file, with at most rows in each list.
func (r *Report) WriteHTML(w io.Writer, rows int) error {
	var errs []error
	read := func(files fs.FS, name string) string {
		text, err := fs.ReadFile(files, name)
		errs = append(errs, err)
		return string(text)
	}
	var drawings []drawing
	draw := func(title string, c interface{ HTML() (template.HTML, error) }) {
		html, err := c.HTML()
		drawings, errs = append(drawings, drawing{title, html}), append(errs, err)
	}
	// One day makes no line.
	hasLines := len(r.Days) > 1
	if slices.ContainsFunc(r.Days, func(d Day) bool { return d.Signals.Signals > 0 }) {
		readiness, uptake := r.readinessChart(), r.uptakeChart()
		if draw(readiness.Title, readiness); hasLines {
			draw(uptake.Title, uptake)
		}
	}
	if hasLines {
		all := r.dailyChart("Queries a day", "Queries", func(d Day) uint64 { return d.Queries })
		dnskey := r.dailyChart("Root DNSKEY queries a day", "Root DNSKEY queries", func(d Day) uint64 { return d.RootDNSKEYQueries })
		draw(all.Title, all)
		draw(dnskey.Title, dnskey)
	}
	style := read(display.Files, "tokens.css") + read(display.Files, "site.css") + read(chart.Files, "chart.css")
	errs = append(errs, page.Execute(w, map[string]any{
		"Style": template.CSS(style), "Script": template.JS(read(chart.Files, "chart.js")),
		"Headline": r.headline(), "Caveat": caveat, "Warnings": r.Warnings, "Drawings": drawings,
		"Sections": append(r.sections(rows), r.files()),
	}))
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	return nil
}

func (r *Report) files() section {
	s := section{Title: "Files", Rows: [][]string{{"file", "format", "queries"}}}
	for _, f := range r.Files {
		if f.Error == "" {
			s.Rows = append(s.Rows, []string{f.Name, f.Format, display.Count(f.Queries)})
		}
	}
	return s
}

func (r *Report) frame(title string) chart.Frame {
	f := chart.Frame{Title: title}
	for _, e := range r.plan.Events() {
		if !e.Date.IsZero() {
			f.Marks = append(f.Marks, chart.Mark{At: e.Date, Label: fmt.Sprintf("%s: %s", display.Label(e.Step), e.Key)})
		}
	}
	return f
}

func (r *Report) readinessChart() chart.Shares {
	c := chart.Shares{Frame: r.frame("Readiness of the sources that signal"), Total: "Sources", Series: []chart.Series{
		{Name: "Ready", Tone: "ready"}, {Name: "Mixed", Tone: "undetermined"}, {Name: "Old-only", Tone: "not-ready"}, {Name: "Other", Tone: "broken"},
	}}
	for _, d := range r.Days {
		s := d.Signals
		c.Columns = append(c.Columns, chart.Column{
			From: d.start, Until: d.start.AddDate(0, 0, 1), Counts: []uint64{s.Ready.Sources, s.Mixed.Sources, s.OldOnly.Sources, s.Other.Sources},
		})
	}
	return c
}

// points leaves a gap for the days that were not captured.
func (r *Report) points(value func(Day) float64) (points []chart.Point) {
	for i, d := range r.Days {
		if before := d.start.AddDate(0, 0, -1); i > 0 && r.Days[i-1].start.Before(before) {
			points = append(points, chart.Point{At: before, Value: math.NaN()})
		}
		points = append(points, chart.Point{At: d.start, Value: value(d)})
	}
	return points
}

func (r *Report) uptakeChart() chart.Lines {
	c := chart.Lines{Frame: r.frame("Share of signalling sources that hold each root key"), Format: chart.Percent}
	tones := []string{"normal", "inconsistent", "unaffected", "undetermined"}
	for _, k := range r.plan {
		if k.Tag == 0 || !slices.ContainsFunc(r.Days, func(d Day) bool { return d.KeyTags[k.Tag] > 0 || d.NewKey == k.Tag }) {
			continue
		}
		c.Lines = append(c.Lines, chart.Line{
			Series: chart.Series{Name: display.Label(k), Tone: tones[len(c.Lines)%len(tones)]},
			Points: r.points(func(d Day) float64 {
				if d.Signals.Sources == 0 {
					return math.NaN()
				}
				return min(100, display.Percent(d.KeyTags[k.Tag], d.Signals.Sources))
			}),
		})
	}
	return c
}

func (r *Report) dailyChart(title, name string, value func(Day) uint64) chart.Lines {
	return chart.Lines{
		Frame: r.frame(title),
		Format: func(v float64) string {
			if v != math.Trunc(v) { // a tick of a small scale
				return fmt.Sprintf("%.3g", v)
			}
			return display.Rounded(uint64(v))
		},
		Lines: []chart.Line{{Series: chart.Series{Name: name, Tone: "normal"}, Points: r.points(func(d Day) float64 { return float64(value(d)) })}},
	}
}
