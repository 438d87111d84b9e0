// Package chart draws figures over time as HTML and SVG, on the server.
//
// A chart has no inline style or script, so it passes a strict content security
// policy, and takes its colours from classes, so it follows dark mode. Only the
// shapes stretch with the page: text keeps its size on a phone. The Go libraries
// (gonum/plot, go-analyze/charts) write fixed sizes and colours into their SVG,
// and go-echarts needs inline script, which is why none is used.
//
// A page needs the style sheets of package display, and those in [Files].
package chart

import (
	"embed"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"
)

// Files holds chart.css, and chart.js, which shows values under the pointer.
// Without the script they are still in the table below each chart.
//
//go:embed chart.css chart.js
var Files embed.FS

//go:embed chart.html
var markup string

var figureTemplate = template.Must(template.New("chart").Funcs(template.FuncMap{
	"at": func(percent float64) string { return fmt.Sprintf("%.2f%%", percent) },
}).Parse(markup))

// Frame is what every chart has.
type Frame struct {
	// Title says what is drawn, for those who cannot see it.
	Title string
	// From and Until widen the time axis beyond the data. Zero does not.
	From, Until time.Time
	// Marks outside the axis are left out.
	Marks []Mark
}

// Mark is a date on which something happened, or will.
type Mark struct {
	At    time.Time
	Label string
}

// Series names a layer or a line.
type Series struct {
	Name string
	// Tone picks its colour, by the class tone-<Tone>.
	Tone string
}

// figure is a chart laid out. Places are in percent, from the top left.
type figure struct {
	Title   string
	Legend  []key
	Shapes  []shape
	Dots    []dot
	X, Y    []tick
	Marks   []flag
	Columns []Series
	Rows    []row
}

type key struct {
	Series
	Kind string
}

type shape struct{ Kind, Tone, Path string }

type dot struct {
	X, Y float64
	Tone string
}

// row is a line of the table of values, and X the place that it describes.
type row struct {
	X     float64
	When  string
	Cells []string
}

type flag struct {
	X            float64
	Number, Lift int
	When, Label  string
}

const (
	// flagWidth is a flag's width on a phone, in percent of the plot.
	flagWidth = 7
	// flagLift is how far a flag is raised to clear its neighbour, in pixels.
	flagLift = 20
)

// layOut starts a figure whose data lies from first to last.
func (f Frame) layOut(first, last time.Time) (figure, axis) {
	x := newAxis(f, first, last)
	fig := figure{Title: f.Title, X: x.ticks()}
	marks := slices.SortedStableFunc(slices.Values(f.Marks), func(a, b Mark) int { return a.At.Compare(b.At) })
	for _, m := range marks {
		if m.At.Before(x.from) || m.At.After(x.until) {
			continue
		}
		n := len(fig.Marks)
		next := flag{X: x.place(m.At), Number: n + 1, When: x.when(m.At), Label: m.Label}
		if n > 0 && fig.Marks[n-1].Lift == 0 && next.X-fig.Marks[n-1].X < flagWidth {
			next.Lift = -flagLift
		}
		fig.Marks = append(fig.Marks, next)
	}
	return fig, x
}

func (f figure) html() (template.HTML, error) {
	var out strings.Builder
	if err := figureTemplate.Execute(&out, f); err != nil {
		return "", fmt.Errorf("drawing %q: %w", f.Title, err)
	}
	return template.HTML(out.String()), nil
}

// outline gathers the corners of a shape.
type outline []string

func (o *outline) add(x, y float64) { *o = append(*o, fmt.Sprintf("%.2f,%.2f", x, y)) }

func (o outline) path() string { return "M" + strings.Join(o, " ") }

// enclose returns the path of the area between two outlines that run the same way.
func enclose(top, bottom outline) string {
	all := slices.Concat(top, bottom)
	slices.Reverse(all[len(top):])
	return all.path() + "Z"
}
