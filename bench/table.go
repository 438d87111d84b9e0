package main

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
)

// row is one line of the table.
type row struct {
	work, peer string
	// ours and theirs are figures with their units.
	ours, theirs string
	// ratio is what the bounds judge. It is zero in a row that only reports.
	ratio     float64
	must, aim bound
}

// bound is a limit on a ratio. The zero bound is none.
type bound struct {
	limit float64
	upper bool
}

func atLeast(limit float64) bound { return bound{limit: limit} }
func atMost(limit float64) bound  { return bound{limit: limit, upper: true} }

func (b bound) holds(ratio float64) bool {
	if b.upper {
		return 0 < ratio && ratio <= b.limit // zero was not measured
	}
	return b == bound{} || ratio >= b.limit
}

func (b bound) cell(ratio float64) string {
	if b == (bound{}) {
		return ""
	}
	sign, outcome := "≥", "met"
	if b.upper {
		sign = "≤"
	}
	if !b.holds(ratio) {
		outcome = "**missed**"
	}
	return fmt.Sprintf("%s %g×, %s", sign, b.limit, outcome)
}

type table struct {
	rows       []row
	quick      bool
	loadBefore string
}

func (t table) held() bool {
	return !slices.ContainsFunc(t.rows, func(r row) bool { return !r.must.holds(r.ratio) })
}

func (t table) String() string {
	var text strings.Builder
	if t.quick {
		text.WriteString("**Quick run**: less work than the full benchmark, so these figures are only a guide.\n\n")
	}
	text.WriteString("| Work | Beside | Ours | Theirs | Ratio | Must reach | Aim |\n|---|---|---|---|---|---|---|\n")
	for _, r := range t.rows {
		var ratio string
		if r.ratio != 0 {
			ratio = fmt.Sprintf("%.2f×", r.ratio)
		}
		cells := []string{r.work, r.peer, r.ours, r.theirs, ratio, r.must.cell(r.ratio), r.aim.cell(r.ratio)}
		fmt.Fprintf(&text, "| %s |\n", strings.Join(cells, " | "))
	}
	memory, _ := procBytes("/proc/meminfo", "MemTotal")
	fmt.Fprintf(&text, "\n%s, %d cores, %.0f GB, %s/%s, %s. Load average %s before and %s after.\n",
		procField("/proc/cpuinfo", "model name"), runtime.NumCPU(), float64(memory)/1e9,
		runtime.GOOS, runtime.GOARCH, runtime.Version(), t.loadBefore, loadAverage())
	return text.String()
}

func loadAverage() string {
	data, err := os.ReadFile("/proc/loadavg")
	if err != nil {
		return "unknown"
	}
	minute, _, _ := strings.Cut(string(data), " ")
	return minute
}
