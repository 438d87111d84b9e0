package web

import (
	"fmt"
	"html/template"
	"strconv"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/advice"
)

// formats are the functions that every template may use.
var formats = template.FuncMap{
	"count":        count,
	"share":        share,
	"label":        label,
	"ordinal":      func(index int) int { return index + 1 },
	"date":         advice.Date,
	"blindSpot":    func() string { return advice.BlindSpot },
	"anchorSource": func() string { return advice.AnchorSource },
}

// count groups digits in threes.
func count(n uint64) string {
	digits := strconv.FormatUint(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// share never rounds a few to none, or nearly all to all.
func share(part, whole uint64) string {
	if whole == 0 {
		return "–"
	}
	switch p := percent(part, whole); {
	case part == 0 || part == whole:
		return fmt.Sprintf("%.0f%%", p)
	case p < 0.1:
		return "<0.1%"
	case p > 99.9:
		return ">99.9%"
	default:
		return fmt.Sprintf("%.1f%%", p)
	}
}

func percent(part, whole uint64) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

// label turns a name such as "not-ready" into "Not ready".
func label(name any) string {
	text := strings.ReplaceAll(fmt.Sprint(name), "-", " ")
	first := min(1, len(text))
	return strings.ToUpper(text[:first]) + text[first:]
}
