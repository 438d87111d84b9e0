package inventory

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const (
	// delimiters are tried in order. The space stands for any run of blanks.
	delimiters = ",;\t| "
	// maxCellLines bounds a quoted note that runs over several lines.
	maxCellLines = 20
)

var (
	section = regexp.MustCompile(`^\[([^\[\]:]+)\]$`)
	// A remark needs a blank before its #, which otherwise gives a port.
	remark     = regexp.MustCompile(`\s+#($|[^\d])[^"]*$`)
	sheetError = regexp.MustCompile(`^#(N/A|REF!|NAME\?|VALUE!)`)
	words      = regexp.MustCompile(`[^,;| ] [^,;| ]`)
	numbered   = regexp.MustCompile(`^#\d+[\s,;|]`)
	emptyCell  = regexp.MustCompile(`[,;|]\s*[,;|]`)
	number     = regexp.MustCompile(`^[#@:]?\d+$`)
)

// header is a row that names the columns.
type header struct {
	delimiter rune
	cells     []string
}

// readTable reads plain lines and CSV, with or without a header.
func (l *list) readTable(text string) error {
	var columns *header
	var group []string
	// stray is the fault of a first line that is a title only if a header follows.
	var stray error
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		n, line := i+1, tidy(lines[i])
		if strings.Trim(line, delimiters+`"`) == "" || isComment(line) || len(line) <= len("sep=;") && strings.HasPrefix(line, "sep=") {
			continue
		}
		if name := section.FindStringSubmatch(line); name != nil && !isAddress(line) && !mistypedIP.MatchString(line) {
			group = name[1:]
			continue
		}
		if len(l.entries) == 0 {
			if h := headerOf(lines[i]); h != nil {
				columns, stray = h, nil
				continue
			}
		}
		var r row
		var err error
		if columns != nil {
			var more int
			if r, more, err = columns.read(lines[i:]); errors.Is(err, errRepeatedHeader) {
				continue
			}
			i += more
		} else if r, err = bareRow(lines[i]); err != nil && len(l.entries) == 0 && !hasAddress(line) {
			if stray == nil && !isTitle(line) {
				stray = fmt.Errorf("line %d: %w", n, err)
			}
			continue
		}
		if stray != nil {
			return stray
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", n, err)
		}
		r.groups = slices.Concat(group, r.groups)
		if err := l.addRow(n, r); err != nil {
			return err
		}
	}
	return stray
}

// isComment is false for a header whose first column is "#", for a spreadsheet's error, and for a name such as "#2 east".
func isComment(line string) bool {
	if len(line) > 1 && line[0] == '#' && strings.ContainsRune(",;|", rune(line[1])) || sheetError.MatchString(line) || numbered.MatchString(line) && hasAddress(line) {
		return false
	}
	return strings.HasPrefix(line, "#") || strings.HasPrefix(line, `"#`) && !hasAddress(line) || strings.HasPrefix(line, "//")
}

// isTitle is true of a lone heading, and of several words of which none may be an address.
func isTitle(line string) bool {
	line = strings.Trim(line, delimiters+`"`)
	return !mayBeAddress(line) && !emptyCell.MatchString(line) && (fieldOf(line) != unknown || words.MatchString(line) || strings.HasPrefix(strings.ToLower(line), "resolvers"))
}

func hasAddress(line string) bool {
	return slices.ContainsFunc(strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(delimiters+`"`, r) }), isAddress)
}

// split returns a record's cells, without the empty ones at its end.
func split(record string, delimiter rune) (cells []string, err error) {
	if delimiter == ' ' {
		record = tidy(record)
	}
	r := csv.NewReader(strings.NewReader(strings.TrimRight(record, " ")))
	r.Comma, r.TrimLeadingSpace = delimiter, delimiter != '\t'
	if cells, err = r.Read(); err != nil {
		return nil, err
	}
	for i := range cells {
		cells[i] = tidy(cells[i])
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells, nil
}

// headerOf returns nil unless a line names an address and another column.
func headerOf(line string) *header {
	if hasAddress(tidy(line)) || addressLike.MatchString(line) {
		return nil
	}
	for _, delimiter := range delimiters {
		cells, _ := split(line, delimiter)
		count := map[field]int{}
		for _, c := range cells {
			count[fieldOf(c)]++
		}
		// Words with only blanks between them are as likely to be a title.
		sure := delimiter != ' ' || count[unknown] == 0 && fieldOf(line) == unknown && count[nameField]+count[groupField]+count[portField] > 0
		if len(cells) > 1 && count[addressField]+count[hostField] > 0 && sure {
			return &header{delimiter, cells}
		}
	}
	return nil
}

var errRepeatedHeader = errors.New("the header is repeated")

// read returns the row that starts at the first line, and how many more lines it took.
func (h *header) read(lines []string) (r row, more int, err error) {
	texts, err := split(lines[0], h.delimiter)
	for errors.Is(err, csv.ErrQuote) && more+1 < min(len(lines), maxCellLines) {
		more++
		texts, err = split(strings.Join(lines[:more+1], "\n"), h.delimiter)
	}
	switch {
	case err != nil, slices.ContainsFunc(lines[1:more+1], h.isRow):
		return r, 0, errors.New("its quotes do not match: put quotes round the whole field, and double any inside it")
	case slices.Equal(texts, h.cells):
		return r, 0, errRepeatedHeader
	case len(texts) > len(h.cells):
		return r, 0, fmt.Errorf("it has %d fields, and the header has %d: put quotes round a field with %q in it", len(texts), len(h.cells), h.delimiter)
	}
	cells := make([]cell, len(texts))
	for i, text := range texts {
		if cells[i] = (cell{fieldOf(h.cells[i]), text}); cells[i].field == unknown && isAddress(text) {
			return r, 0, fmt.Errorf("the column %.80q has an address: name it address to test that, or notes to pass over it", h.cells[i])
		}
	}
	return rowOf(cells), more, nil
}

// isRow finds a resolver's line within what a stray quote has made one field of.
func (h *header) isRow(line string) bool {
	for i, text := range strings.Split(line, string(h.delimiter)) {
		if i < len(h.cells) && isAddress(tidy(text)) && slices.Contains([]field{addressField, hostField}, fieldOf(h.cells[i])) {
			return true
		}
	}
	return false
}

// bareRow reads a line with no header: addresses, a name before or after them, and groups.
func bareRow(line string) (row, error) {
	line = remark.ReplaceAllString(line, "")
	for _, delimiter := range delimiters {
		cells, _ := split(line, delimiter)
		first := slices.IndexFunc(cells, isAddress)
		if first < 0 {
			continue
		}
		var r row
		for i, text := range cells {
			switch {
			case text == "":
			case isAddress(text):
				r.addresses = append(r.addresses, text)
			case mistypedIP.MatchString(date.ReplaceAllString(text, " ")):
				return r, notAnAddress(text)
			case i == first+1 && number.MatchString(text):
				return r, fmt.Errorf("%q may be a port or a name: write the port as in 192.0.2.53:5353, or add a header such as name,address,port", text)
			case r.name == "" || i < first && delimiter == ' ':
				r.name = strings.TrimSpace(r.name + " " + text)
			default:
				r.groups = append(r.groups, text)
			}
		}
		return r, nil
	}
	return row{}, notAnAddress(tidy(line))
}

func notAnAddress(text string) error {
	return fmt.Errorf("%.80q has no address such as 192.0.2.53, [2001:db8::53]:5353 or tls://dns.example.net, "+
		"and is no header such as name,address,group", text)
}
