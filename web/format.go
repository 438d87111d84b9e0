package web

import (
	"fmt"
	"html/template"
	"math"
	"strings"
	"time"

	"github.com/rollcall-dns/rollcall/internal/analysis/estimate"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
	"github.com/rollcall-dns/rollcall/internal/ui/advice"
	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// formats are the functions that every template may use.
var formats = template.FuncMap{
	"count":        display.Count,
	"share":        display.Share,
	"fraction":     display.Fraction,
	"users":        display.Rounded,
	"interval":     func(s estimate.Share) string { return display.Interval(s.Low, s.High) },
	"percent":      func(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) },
	"whole":        func(n float64) string { return display.Count(uint64(math.Round(n))) },
	"seconds":      func(n float64) string { return fmt.Sprintf("%.1f s", n) },
	"upper":        strings.ToUpper,
	"sources":      func() []visit.Source { return []visit.Source{visit.Beacon, visit.Check, visit.Probe} },
	"label":        display.Label,
	"ordinal":      func(index int) int { return index + 1 },
	"date":         advice.Date,
	"outlookTone":  outlookTone,
	"when":         when,
	"danger":       advice.Danger,
	"anchorSource": func() string { return advice.AnchorSource },
}

// when adds the time of day to a date, unless it is midnight.
func when(t time.Time) string {
	if t.Truncate(24 * time.Hour).Equal(t) {
		return advice.Date(t)
	}
	return advice.Date(t) + t.UTC().Format(", 15:04 UTC")
}
