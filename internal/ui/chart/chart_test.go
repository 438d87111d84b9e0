package chart

import (
	"html/template"
	"math"
	"strings"
	"testing"
	"time"
)

func on(n int) time.Time { return time.Date(2026, 1, 1+n, 0, 0, 0, 0, time.UTC) }

func expect(t *testing.T, chart interface{ HTML() (template.HTML, error) }, parts ...string) string {
	t.Helper()
	html, err := chart.HTML()
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range parts {
		if !strings.Contains(string(html), part) {
			t.Errorf("no %q in\n%s", part, html)
		}
	}
	for _, part := range []string{"style=", "<script", "NaN", "Inf", "ZgotmplZ"} {
		if strings.Contains(string(html), part) {
			t.Errorf("%q in\n%s", part, html)
		}
	}
	return string(html)
}

func TestSharesStackAndLeaveGaps(t *testing.T) {
	html := expect(t, Shares{
		Frame:  Frame{Until: on(100), Marks: []Mark{{on(52), "second"}, {on(50), "<script>"}, {on(101), "too late"}}},
		Series: []Series{{"Ready", "ready"}, {"Never", "broken"}, {"Not ready", "not-ready"}},
		Columns: []Column{
			{on(0), on(10), []uint64{1000, 0, 3000}}, {on(10), on(20), []uint64{0, 0, 0}}, {on(20), on(30), []uint64{5, 0, 0}},
		},
	},
		`tone-ready" d="M0.00,75.00 10.00,75.00 10.00,100.00 0.00,100.00ZM20.00,0.00 30.00,0.00 30.00,100.00 20.00,100.00Z"`,
		`tone-not-ready" d="M0.00,0.00 10.00,0.00 10.00,75.00 0.00,75.00Z`,
		">25.0%<", ">4,000<", "&lt;script&gt;", `x1="52.00%" x2="52.00%" y1="-20"`)
	if strings.Contains(html, "Never") || strings.Contains(html, "too late") {
		t.Errorf("an empty series or a mark off the axis is shown:\n%s", html)
	}
}

func TestLinesWithABandAndAGap(t *testing.T) {
	expect(t, Lines{Format: Percent, Lines: []Line{{Series: Series{"Risk", "not-ready"}, Band: "Range", Points: []Point{
		{on(0), 10, 5, 38}, {on(50), 20, 10, 30}, {on(75), math.NaN(), 0, 0}, {on(100), 4, 4, 4},
	}}}},
		`d="M0.00,75.00 50.00,50.00"`, `d="M0.00,5.00 50.00,25.00 50.00,75.00 0.00,87.50Z"`,
		`cx="100.00%" cy="90.00%"`, ">40%<", "10% (5% to 38%)")
}

func TestTooLittleToDraw(t *testing.T) {
	expect(t, Shares{}, "<svg")
	expect(t, Lines{}, "<svg")
	expect(t, Lines{Lines: []Line{{Points: []Point{{At: on(0)}}}}}, `cx="50.00%" cy="100.00%"`)
	if _, err := (Shares{Columns: []Column{{Counts: []uint64{1}}}}).HTML(); err == nil {
		t.Error("a count without a series was drawn")
	}
}

func TestEveryLengthOfTimeHasAFewTicks(t *testing.T) {
	from := on(17).Add(7 * time.Second)
	for length := 5 * time.Minute; length < 50*365*day; length += length / 7 {
		if n := len(axis{from, from.Add(length)}.ticks()); n < 1 || n > maxTicks {
			t.Errorf("%v has %d ticks", length, n)
		}
	}
}
