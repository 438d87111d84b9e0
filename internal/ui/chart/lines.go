package chart

import (
	"fmt"
	"html/template"
	"maps"
	"math"
	"slices"
	"time"
)

// Lines draws values of one unit over time, on a scale that starts at 0.
type Lines struct {
	Frame
	Lines []Line
	// Format writes a value. The default is a plain number.
	Format func(float64) string
}

// Line is a series of points in order of time.
type Line struct {
	Series
	// Band, if set, names the range from Low to High, and has it shaded.
	Band   string
	Points []Point
}

// Point is a value that is not negative. NaN leaves a gap in the line.
type Point struct {
	At               time.Time
	Value, Low, High float64
}

// Percent is a [Lines.Format] for values from 0 to 100.
func Percent(v float64) string { return fmt.Sprintf("%.3g%%", v) }

// HTML draws the chart.
func (l Lines) HTML() (template.HTML, error) {
	if l.Format == nil {
		l.Format = func(v float64) string { return fmt.Sprintf("%.6g", v) }
	}
	times, highest := l.extent()
	var first, last time.Time
	if n := len(times); n > 0 {
		first, last = times[0], times[n-1]
	}
	fig, x := l.layOut(first, last)
	var top float64
	top, fig.Y = scale(highest, l.Format)
	for _, t := range times {
		fig.Rows = append(fig.Rows, row{X: x.place(t), When: x.when(t)})
	}
	for _, line := range l.Lines {
		line.draw(&fig, x, func(v float64) float64 { return 100 - 100*v/top })
		line.tabulate(&fig, times, l.Format)
	}
	return fig.html()
}

// extent returns each time that has a value, in order, and the highest value.
func (l Lines) extent() (times []time.Time, highest float64) {
	seen := map[time.Time]bool{}
	for _, line := range l.Lines {
		for _, p := range slices.Concat(line.runs()...) {
			seen[p.At.UTC()], highest = true, max(highest, p.Value, p.High)
		}
	}
	return slices.SortedFunc(maps.Keys(seen), time.Time.Compare), highest
}

// runs splits the line at its gaps.
func (l Line) runs() (runs [][]Point) {
	broken := true
	for _, p := range l.Points {
		if math.IsNaN(p.Value+p.Low+p.High) || math.IsInf(p.Value+p.Low+p.High, 0) {
			broken = true
			continue
		}
		if broken {
			runs, broken = append(runs, nil), false
		}
		runs[len(runs)-1] = append(runs[len(runs)-1], p)
	}
	return runs
}

func (l Line) draw(fig *figure, x axis, y func(float64) float64) {
	fig.Legend = append(fig.Legend, key{l.Series, "line"})
	if l.Band != "" {
		fig.Legend = append(fig.Legend, key{Series{l.Band, l.Tone}, "band"})
	}
	for _, run := range l.runs() {
		var middle, low, high outline
		for _, p := range run {
			middle.add(x.place(p.At), y(p.Value))
			low.add(x.place(p.At), y(p.Low))
			high.add(x.place(p.At), y(p.High))
		}
		if l.Band != "" {
			fig.Shapes = append(fig.Shapes, shape{"band", l.Tone, enclose(high, low)})
		}
		fig.Shapes = append(fig.Shapes, shape{"line", l.Tone, middle.path()})
		if len(run) == 1 {
			fig.Dots = append(fig.Dots, dot{x.place(run[0].At), y(run[0].Value), l.Tone})
		}
	}
}

func (l Line) tabulate(fig *figure, times []time.Time, format func(float64) string) {
	cells := map[time.Time]string{}
	for _, p := range slices.Concat(l.runs()...) {
		cells[p.At.UTC()] = format(p.Value)
		if l.Band != "" {
			cells[p.At.UTC()] += fmt.Sprintf(" (%s to %s)", format(p.Low), format(p.High))
		}
	}
	fig.Columns = append(fig.Columns, l.Series)
	for i, t := range times {
		fig.Rows[i].Cells = append(fig.Rows[i].Cells, cells[t])
	}
}
