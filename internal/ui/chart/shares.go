package chart

import (
	"fmt"
	"html/template"
	"time"

	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// Shares stacks the parts of a whole, over time.
type Shares struct {
	Frame
	// Series lists the layers from the bottom up. One that is never seen is left out.
	Series []Series
	// Total names what is counted, such as "Visits".
	Total string
	// Columns are in order of time. Time that none covers is left empty.
	Columns []Column
}

// Column holds a count for each series, over a half-open time.
type Column struct {
	From, Until time.Time
	Counts      []uint64
}

// HTML draws the chart.
func (s Shares) HTML() (template.HTML, error) {
	var first, last time.Time
	if n := len(s.Columns); n > 0 {
		first, last = s.Columns[0].From, s.Columns[n-1].Until
	}
	fig, x := s.layOut(first, last)
	fig.Y = []tick{{100, "0%"}, {75, "25%"}, {50, "50%"}, {25, "75%"}, {0, "100%"}}

	var columns []Column
	var totals []uint64
	for _, c := range s.Columns {
		if len(c.Counts) != len(s.Series) {
			return "", fmt.Errorf("drawing %q: a column has %d counts for %d series", s.Title, len(c.Counts), len(s.Series))
		}
		if total := sum(c.Counts); total > 0 {
			columns, totals = append(columns, c), append(totals, total)
			fig.Rows = append(fig.Rows, row{X: (x.place(c.From) + x.place(c.Until)) / 2, When: "From " + x.when(c.From)})
		}
	}
	for i, series := range s.Series {
		path, seen := layer(x, columns, i)
		if !seen {
			continue
		}
		fig.Shapes = append(fig.Shapes, shape{"area", series.Tone, path})
		fig.Legend, fig.Columns = append(fig.Legend, key{series, "area"}), append(fig.Columns, series)
		for j, c := range columns {
			fig.Rows[j].Cells = append(fig.Rows[j].Cells, display.Share(c.Counts[i], totals[j]))
		}
	}
	fig.Columns = append(fig.Columns, Series{Name: s.Total})
	for j, total := range totals {
		fig.Rows[j].Cells = append(fig.Rows[j].Cells, display.Count(total))
	}
	return fig.html()
}

// layer returns the path of series i, with one piece for each unbroken run of
// columns, and whether it counts anything.
func layer(x axis, columns []Column, i int) (path string, seen bool) {
	var top, bottom outline
	for j, c := range columns {
		seen = seen || c.Counts[i] > 0
		below, total := sum(c.Counts[:i]), sum(c.Counts)
		for _, edge := range []time.Time{c.From, c.Until} {
			top.add(x.place(edge), 100-display.Percent(below+c.Counts[i], total))
			bottom.add(x.place(edge), 100-display.Percent(below, total))
		}
		if j+1 == len(columns) || !columns[j+1].From.Equal(c.Until) {
			path += enclose(top, bottom)
			top, bottom = nil, nil
		}
	}
	return path, seen
}

func sum(counts []uint64) (total uint64) {
	for _, n := range counts {
		total += n
	}
	return total
}
