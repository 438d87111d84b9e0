package population

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// readJSON reads APNIC's {"Data": [...]}, or the list alone.
func (b *builder) readJSON(text []byte) error {
	lines := lineCounter{text: text, line: 1}
	if bad, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, new(json.RawMessage))); ok {
		return fmt.Errorf("line %d: the JSON is broken or cut short: %w", lines.at(bad.Offset-1), bad)
	}
	dec := json.NewDecoder(bytes.NewReader(text))
	if !enterData(dec) {
		return errors.New(`line 1: expected APNIC's layout, with a list of networks under "Data"`)
	}
	for dec.More() {
		var raw json.RawMessage
		if err := dec.Decode(&raw); err != nil {
			return err
		}
		line := lines.at(dec.InputOffset() - int64(len(raw)))
		r, err := jsonRow(raw)
		if err != nil {
			return fmt.Errorf("line %d: %w (entry %d)", line, err, len(b.networks)+1)
		}
		if err := b.add(line, r); err != nil {
			return fmt.Errorf("%w (entry %d)", err, len(b.networks)+1)
		}
	}
	return nil
}

// enterData moves past the bracket that opens the list of networks.
func enterData(dec *json.Decoder) bool {
	if first, _ := dec.Token(); first == json.Delim('[') {
		return true
	}
	for dec.More() {
		token, _ := dec.Token()
		if key, _ := token.(string); strings.EqualFold(key, "data") {
			token, _ = dec.Token()
			return token == json.Delim('[')
		}
		if dec.Decode(new(json.RawMessage)) != nil {
			break
		}
	}
	return false
}

func jsonRow(raw []byte) (r row, err error) {
	var members map[string]any
	if json.Unmarshal(raw, &members) != nil {
		return r, errors.New(`expected an object with "AS", "CC" and "Users"`)
	}
	// Sorted, so that "CC" wins over "Country".
	for _, key := range slices.Sorted(maps.Keys(members)) {
		field, known := headings[heading(key)]
		if !known || r[field] != "" {
			continue
		}
		switch value := members[key].(type) {
		case string:
			r[field] = value
		case float64:
			if field == usersColumn { // JSON's point is never a separator
				value = math.Round(value)
			}
			r[field] = strconv.FormatFloat(value, 'f', -1, 64)
		}
	}
	for field, key := range []string{"AS", "CC", "Users"} {
		if r[field] == "" {
			return r, fmt.Errorf("%q is missing or empty", key)
		}
	}
	return r, nil
}

// A lineCounter turns offsets, which must not go back, into line numbers.
type lineCounter struct {
	text   []byte
	offset int64
	line   int
}

func (c *lineCounter) at(offset int64) int {
	offset = max(offset, c.offset)
	c.line += bytes.Count(c.text[c.offset:offset], []byte("\n"))
	c.offset = offset
	return c.line
}
