package table

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/ui/display"
)

// Sheet is rows that can be downloaded. Its columns are the fields of the rows'
// JSON, with dots in the names of nested ones, so that the two cannot differ.
type Sheet struct {
	Name string
	rows []any
	// blank gives a sheet without rows its header.
	blank any
}

// NewSheet names a list of JSON objects.
func NewSheet[T any](name string, rows []T) Sheet {
	s := Sheet{Name: name, blank: *new(T)}
	for _, row := range rows {
		s.rows = append(s.rows, row)
	}
	return s
}

// CSV writes the sheet as RFC 4180 says.
func (s Sheet) CSV() ([]byte, error) {
	var header []string
	records := make([]map[string]string, len(s.rows)+1)
	for i, row := range append(slices.Clip(s.rows), s.blank) {
		text, err := json.Marshal(row)
		if err != nil {
			return nil, fmt.Errorf("writing the %s table: %w", s.Name, err)
		}
		records[i] = map[string]string{}
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		flatten(decoder, "", func(name, value string) {
			if !slices.Contains(header, name) {
				header = append(header, name)
			}
			records[i][name] = strings.TrimPrefix(records[i][name]+" ", " ") + value
		})
	}
	lines := [][]string{header}
	for _, record := range records[:len(s.rows)] {
		line := make([]string, len(header))
		for i, name := range header {
			line[i] = record[name]
		}
		lines = append(lines, line)
	}
	var out bytes.Buffer
	w := csv.NewWriter(&out)
	w.UseCRLF = true
	err := w.WriteAll(lines)
	return out.Bytes(), err
}

// flatten passes on each scalar of the next value, which is known to be valid JSON.
func flatten(d *json.Decoder, name string, emit func(name, value string)) {
	token, _ := d.Token()
	switch token := token.(type) {
	case nil:
	case json.Delim:
		for d.More() {
			inner := name
			if token == '{' {
				key, _ := d.Token()
				inner = strings.TrimPrefix(fmt.Sprint(name, ".", key), ".")
			}
			flatten(d, inner, emit)
		}
		_, _ = d.Token()
	case string:
		emit(name, display.EscapeFormulas(token))
	default:
		emit(name, fmt.Sprint(token))
	}
}
