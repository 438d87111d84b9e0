package display

import (
	"strings"
	"unicode"
)

// EscapeFormulas puts an apostrophe before whatever a spreadsheet would run. One that
// splits at semicolons or tabs starts a cell after each of those too.
func EscapeFormulas(text string) string {
	var out strings.Builder
	starts := true
	for _, r := range text {
		if starts && strings.ContainsRune("=+-@＝＋－＠", r) {
			out.WriteByte('\'')
		}
		starts = strings.ContainsRune(";\t\r\n", r) || starts && (unicode.IsSpace(r) || r == '"')
		out.WriteRune(r)
	}
	return out.String()
}
