package population

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	delimiters = ",;\t|"
	// maxTitleLines is how far down the header is looked for.
	maxTitleLines = 50
)

// A layout says where a CSV file keeps each field.
type layout struct {
	delimiter rune
	// at holds each field's column, or -1.
	at [columns]int
	// width is how many columns there are, less empty ones at the end.
	width  int
	header []string
}

func (b *builder) readCSV(text []byte) error {
	l, skipped, rest, err := findLayout(text)
	if err != nil {
		return err
	}
	for r := newReader(rest, l.delimiter); ; {
		fields, err := r.Read()
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("line %d: %w", skipped+bad.StartLine, bad.Err)
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		line, _ := r.FieldPos(0)
		if err := b.addRecord(skipped+line, l, fields); err != nil {
			return err
		}
	}
}

func (b *builder) addRecord(line int, l layout, fields []string) error {
	filled := clean(fields)
	switch {
	case len(filled) == 0, isComment(filled), slices.Equal(filled, l.header):
		return nil
	case len(filled) > l.width:
		return fmt.Errorf("line %d: it has %d fields, not %d: put quotes round a number or name with %q in it", line, len(filled), l.width, l.delimiter)
	case len(fields) <= max(l.at[asColumn], l.at[countryColumn], l.at[usersColumn]):
		return fmt.Errorf("line %d: it has only %d of %d fields", line, len(fields), l.width)
	}
	var r row
	for field, column := range l.at {
		if column >= 0 && column < len(fields) {
			r[field] = fields[column]
		}
	}
	return b.add(line, r)
}

// isComment is false for a row that starts with a spreadsheet's error, such as #N/A.
func isComment(fields []string) bool {
	return strings.HasPrefix(fields[0], "# ") || len(fields) == 1 && strings.HasPrefix(fields[0], "#")
}

func newReader(text []byte, delimiter rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.TrimLeadingSpace = delimiter, -1, delimiter != '\t'
	return r
}

// clean trims each field, and returns them without the empty ones at the end.
func clean(fields []string) []string {
	end := 0
	for i := range fields {
		if fields[i] = trim(fields[i]); fields[i] != "" {
			end = i + 1
		}
	}
	return fields[:end]
}

// findLayout returns the layout, how many lines come before the data, and the data.
func findLayout(text []byte) (l layout, skipped int, data []byte, err error) {
	// stray is a line that may be a mistyped row, and so no title.
	stray, data := 0, text
	for skipped < maxTitleLines && len(data) > 0 {
		line, rest, _ := bytes.Cut(data, []byte("\n"))
		for _, delimiter := range delimiters {
			fields, _ := newReader(line, delimiter).Read()
			fields = clean(fields)
			if l, ok, err := headerLayout(fields, delimiter); err != nil {
				return l, 0, nil, fmt.Errorf("line %d: %w", skipped+1, err)
			} else if ok {
				return l, skipped + 1, rest, nil
			}
			if len(fields) < nameColumn || isComment(fields) {
				continue
			}
			if l, ok := bareLayout(fields, delimiter); ok && stray == 0 {
				return l, skipped, data, nil
			} else if stray == 0 {
				stray = skipped + 1
			}
		}
		skipped, data = skipped+1, rest
	}
	return l, 0, nil, fmt.Errorf("line %d: expected a header that names the columns AS, country and users, or a row such as 64500,DE,120000", max(stray, 1))
}

func headerLayout(fields []string, delimiter rune) (l layout, ok bool, err error) {
	l = layout{delimiter: delimiter, at: [columns]int{-1, -1, -1, -1}, width: len(fields), header: fields}
	for column, text := range fields {
		field, known := headings[heading(text)]
		switch {
		case !known:
		case l.at[field] < 0:
			l.at[field] = column
		case field == countryColumn: // beside a code, "country" is the name
			if !strings.EqualFold(text, "country") {
				l.at[field] = column
			}
		case field != nameColumn:
			err = fmt.Errorf("the columns %q and %q mean the same: remove one", fields[l.at[field]], text)
		}
	}
	if slices.Contains(l.at[:nameColumn], -1) {
		return l, false, nil
	}
	return l, true, err
}

// bareLayout is for a file with no header: AS, country and users.
func bareLayout(fields []string, delimiter rune) (layout, bool) {
	_, asErr := parseASN(fields[asColumn])
	_, countryErr := parseCountry(fields[countryColumn])
	return layout{delimiter: delimiter, at: [columns]int{0, 1, 2, -1}, width: nameColumn}, asErr == nil && countryErr == nil
}
