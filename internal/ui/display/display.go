// Package display holds what makes the site and the lab's report look alike: the
// style sheets, and the way figures are written.
package display

import (
	"embed"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Files holds tokens.css and site.css.
//
//go:embed *.css
var Files embed.FS

// VerdictOrder keeps the verdicts that cannot be known beside not-ready, whose
// upper bound they make.
var VerdictOrder = []sentinel.Verdict{
	sentinel.Ready, sentinel.NotReady, sentinel.Undetermined, sentinel.Inconsistent, sentinel.Broken, sentinel.Unaffected,
}

// Count groups digits in threes.
func Count(n uint64) string {
	digits := strconv.FormatUint(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Share never rounds a few to none, or nearly all to all.
func Share(part, whole uint64) string {
	if whole == 0 {
		return "–"
	}
	switch p := Percent(part, whole); {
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

// Percent is 0 for a part of nothing.
func Percent(part, whole uint64) float64 { return 100 * float64(part) / float64(max(whole, 1)) }

// Label turns a name such as "not-ready" into "Not ready".
func Label(name any) string {
	text := strings.ReplaceAll(fmt.Sprint(name), "-", " ")
	first := min(1, len(text))
	return strings.ToUpper(text[:first]) + text[first:]
}

// Fraction writes a share from 0 to 1 as [Share] does.
func Fraction(f float64) string {
	const whole = 1 << 40
	return Share(uint64(math.Round(f*whole)), whole)
}

// Interval writes the bounds of a share from 0 to 1.
func Interval(low, high float64) string {
	return strings.TrimSuffix(Fraction(low), "%") + "–" + Fraction(high)
}

// Rounded writes an estimated count to three digits, as more would claim too much.
func Rounded(n uint64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(float64(n), 'g', 3, 64), 64)
	switch {
	case rounded >= 1e9:
		return fmt.Sprintf("%.3g billion", rounded/1e9)
	case rounded >= 1e6:
		return fmt.Sprintf("%.3g million", rounded/1e6)
	}
	return Count(uint64(rounded))
}
