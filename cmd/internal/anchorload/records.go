package anchorload

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// stateFormats are those that resolvers write, and recordFormats those that they load as records.
var (
	stateFormats  = map[string]Program{"unbound": Unbound, "knot-resolver": Knot, "bind-managed-keys": BIND}
	recordFormats = []string{"records", "dig", "unbound", "knot-resolver"}
)

// readPlain reads a file that names no other, and that any program might use.
func (l *loader) readPlain(src *source) {
	file, err := anchorfile.Parse(src.name, []byte(src.text), l.at)
	if err != nil {
		l.fail(err)
		return
	}
	l.Format, l.Program = file.Format, stateFormats[file.Format]
	if l.Program != "" {
		l.States = append(l.States, src.real)
	}
	var ends map[int]int
	if slices.Contains(recordFormats, file.Format) && file.Format != "dig" {
		ends = l.checkRecords(src, Unfollowed)
	}
	l.Views = []View{{Anchors: recordAnchors(src, file, ends)}}
}

// records reads a file of DS and DNSKEY records that the settings name.
func (l *loader) records(at spot, path string) (anchors []Anchor, src *source) {
	if src = l.open(at, path, zoneStyle); src == nil {
		return nil, nil
	}
	file, err := anchorfile.Parse("", []byte(src.text), l.at)
	switch {
	case errors.Is(err, anchorfile.ErrNoAnchor):
		l.checkRecords(src, Rejected)
		l.warn(Noted, src.at(1), "the file has no trust anchor")
	case err != nil:
		line, reason := parseError(err)
		l.fail(placedError{src.at(line).warning(Rejected, "%s", reason)})
	case !slices.Contains(recordFormats, file.Format):
		l.warn(Rejected, src.at(1), "%s reads DS and DNSKEY records here, but the file has the format %s", l.Program, file.Format)
	default:
		anchors = recordAnchors(src, file, l.checkRecords(src, Rejected))
	}
	return anchors, src
}

func recordAnchors(src *source, file anchorfile.File, ends map[int]int) (anchors []Anchor) {
	for _, key := range file.Keys {
		a := Anchor{Key: key, From: src.name}
		if end, ok := ends[key.Line]; ok {
			a.Place = src.place(src.at(key.Line).offset, end, Record)
		}
		anchors = append(anchors, a)
	}
	return anchors
}

var (
	recordStart = regexp.MustCompile(`(?i)^(\S*)\s+(?:IN\s+(?:\d{1,9}[smhdw]?\s+)?|\d{1,9}[smhdw]?\s+(?:IN\s+)?)?([A-Z][A-Z0-9]*)(?:\s+|$)(.*)`)
	keyNumbers  = regexp.MustCompile(`^(?:\d+\s+\d+\s+\d+\s|\\# )`)
	hashComment = regexp.MustCompile(`(?:^|[ \t])#`)
	brackets    = regexp.MustCompile(`\s\(|\)`)
)

// checkRecords warns where a file strays from zone-file syntax (RFC 1035 section 5.1),
// which anchorfile forgives. It returns where the record that starts on each line ends.
func (l *loader) checkRecords(src *source, effect Effect) map[int]int {
	ends := map[int]int{}
	var first spot
	var record strings.Builder
	depth, hasOwner := 0, false
	for at, line := range src.lines() {
		code, _, _ := strings.Cut(line, ";")
		if l.Program == Knot && code == line && strings.HasPrefix(src.text[at.offset+len(line):], "\r") {
			l.warn(effect, at, "Knot Resolver reads no further than a line that ends in CRLF. Save the file with Unix line endings")
		}
		if l.Program == Knot && !hasOwner && depth <= 0 && code != "" && strings.TrimSpace(code) == "" {
			l.warn(effect, at, knotIndent)
		}
		if m := hashComment.FindStringIndex(code); m != nil {
			l.warn(effect, at, "# starts no comment in a file of records, and Unbound refuses it: use a semicolon")
			code = code[:m[0]]
		}
		if depth <= 0 {
			first, depth = at, 0
			record.Reset()
		}
		record.WriteString(code + " ")
		depth += strings.Count(code, "(") - strings.Count(code, ")")
		ends[src.line(first.offset)] = at.offset + len(line)
		if depth > 0 {
			continue
		}
		if text := brackets.ReplaceAllString(record.String(), " "); strings.TrimSpace(text) != "" && text[0] != '$' {
			l.checkRecord(first, effect, text, hasOwner)
			hasOwner = true
		}
	}
	return ends
}

func (l *loader) checkRecord(at spot, effect Effect, record string, hasOwner bool) {
	m := recordStart.FindStringSubmatch(record)
	if m == nil {
		m = make([]string, 4)
	}
	owner, rrtype, data := m[1], strings.ToUpper(m[2]), m[3]
	isKey := rrtype == "DS" || rrtype == "DNSKEY"
	switch {
	case data == "" || dns.StringToType[rrtype] == dns.TypeNone && !strings.HasPrefix(rrtype, "TYPE"):
		l.warn(effect, at, "not every resolver reads this line. A record starts at the margin, has at most one plain TTL and one IN, and runs on to a second line only within parentheses")
	case owner == "" && !hasOwner:
		l.warn(effect, at, "the record does not name its zone")
	case strings.Contains(owner, `"`):
		l.warn(effect, at, "resolvers take the quotation marks for part of the zone's name")
	case strings.HasPrefix(rrtype, "TYPE"):
		l.warn(Unfollowed, at, "give the record's type by name, since not every resolver reads its number")
	case !isKey && !isRecord(rrtype, data):
		l.warn(effect, at, "this %s record is damaged", rrtype)
	case !isKey && l.Program == Knot:
		l.warn(effect, at, "Knot Resolver refuses a record of type %s among trust anchors", rrtype)
	case isKey && strings.Contains(data, `"`):
		l.warn(Unfollowed, at, "not every resolver reads quotation marks in a DS or DNSKEY record")
	case isKey && !keyNumbers.MatchString(data):
		l.warn(Unfollowed, at, "give the algorithm and the digest type as numbers, since not every resolver reads their names")
	}
}

func isRecord(rrtype, data string) bool {
	_, err := dns.NewRR(". " + rrtype + " " + data)
	return err == nil
}

// oneZone rejects a file with keys of several zones, for a program that allows only one.
func (l *loader) oneZone(at spot, anchors []Anchor) {
	if i := slices.IndexFunc(anchors, func(a Anchor) bool { return a.Zone != anchors[0].Zone }); i >= 0 {
		l.warn(Rejected, at, "these keys are for both %s and %s, and %s takes only one zone's here", anchors[0].Zone, anchors[i].Zone, l.Program)
	}
}
