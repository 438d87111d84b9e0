package cli

import (
	"bytes"
	"fmt"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"
)

const lineWidth = 79

// Text gathers output for people.
type Text struct{ bytes.Buffer }

// Linef adds one line.
func (t *Text) Linef(format string, args ...any) {
	t.WriteString(fmt.Sprintf(format, args...) + "\n")
}

// Paragraph adds prose, wrapped, with indent before each line.
func (t *Text) Paragraph(indent, prose string) {
	line := indent
	for _, word := range strings.Fields(Printable(prose)) {
		switch {
		case line == indent:
			line += word
		case utf8.RuneCountInString(line)+1+utf8.RuneCountInString(word) > lineWidth:
			t.Linef("%s", line)
			line = indent + word
		default:
			line += " " + word
		}
	}
	t.Linef("%s", line)
}

// Table adds rows in aligned columns.
func (t *Text) Table(rows [][]string) {
	var aligned strings.Builder
	w := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Printable(cell)
		}
		_, _ = fmt.Fprintln(w, strings.Join(cells, "\t")) // a Builder cannot fail
	}
	_ = w.Flush()
	for line := range strings.Lines(aligned.String()) {
		t.Linef("%s", strings.TrimRight(line, " \n"))
	}
}

// Printable keeps other people's text from driving the terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.IsPrint(r):
			return r
		default:
			return unicode.ReplacementChar
		}
	}, s)
}
