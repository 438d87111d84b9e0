package anchorfile

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// typeKEYDATA is BIND's private type for the state of RFC 5011.
const typeKEYDATA = 65533

// entry is one record in zone-file syntax (RFC 1035 section 5.1). The zone parser
// of miekg/dns cannot serve: it knows no KEYDATA, and states live in comments.
type entry struct {
	line     int
	indented bool
	fields   []string
	// comment is what stands beside the record, and in indented comments below it.
	comment string
}

var (
	// Knot Resolver hides the keys that it does not trust behind a semicolon.
	knotHidden = regexp.MustCompile(`^\s*;\s*(\S.*\s(?:DNSKEY|DS)\s.*;\s*(?:Start|AddPend|Revoked|Removed):.*)`)
	// A pasted session starts with the command that was typed.
	digCommand  = regexp.MustCompile(`^.*[$#%>]\s*(?:k?dig|delv|drill)\s|^(?:k?dig|delv|drill)\s+(?:[.@+-]|\S+\.|\S+\s+\.)`)
	shellPrompt = regexp.MustCompile(`^\S*[$%>]\s*$`)
	ttlField    = regexp.MustCompile(`^(?i:\d+[smhdw]?)+$`)
	punctuation = strings.NewReplacer("(", " ( ", ")", " ) ", `"`, " ")
)

// entries splits the file into records.
func (r *reader) entries() ([]entry, error) {
	var entries []entry
	depth, adjacent := 0, false
	for i, line := range strings.Split(r.text, "\n") {
		if m := knotHidden.FindStringSubmatch(line); m != nil {
			line = m[1]
		}
		code, comment := cutComment(line)
		if digCommand.MatchString(code) || shellPrompt.MatchString(code) {
			r.Format, adjacent = formatDig, false
			continue
		}
		fields := strings.Fields(punctuation.Replace(code))
		indented := strings.HasPrefix(line, " ") || strings.HasPrefix(line, "\t")
		switch {
		case len(fields) == 0 && depth == 0 && (!indented || !adjacent):
			adjacent = false
			continue
		case len(fields) > 0 && depth == 0 && (!adjacent || !wrapped(fields)):
			entries = append(entries, entry{line: i + 1, indented: indented})
		}
		e := &entries[len(entries)-1]
		if depth, adjacent = e.extend(fields, comment, depth), true; depth < 0 {
			return nil, r.errorf(i+1, "this parenthesis closes none")
		}
	}
	if depth > 0 {
		return nil, r.errorf(entries[len(entries)-1].line, "the record is truncated: its parenthesis is never closed")
	}
	return entries, nil
}

// maxComment is more than any resolver writes beside a key.
const maxComment = 4096

// extend adds a line to an entry, and returns the new depth of parentheses.
func (e *entry) extend(fields []string, comment string, depth int) int {
	if len(e.comment) < maxComment {
		e.comment += comment
	}
	for _, field := range fields {
		switch field {
		case "(":
			depth++
		case ")":
			depth--
		default:
			e.fields = append(e.fields, field)
		}
	}
	return depth
}

// cutComment also takes "#", which systemd-resolved allows and people expect.
func cutComment(line string) (code, comment string) {
	for i := 0; i < len(line); i++ {
		switch line[i] {
		case '\\':
			i++
		case ';':
			return line[:i], line[i:]
		case '#':
			if i == 0 || line[i-1] == ' ' || line[i-1] == '\t' {
				return line[:i], line[i:]
			}
		}
	}
	return line, ""
}

// wrapped reports whether a line is the rest of a key or digest that was folded
// without parentheses, as mail programs and terminals do.
func wrapped(fields []string) bool {
	if strings.Trim(strings.Join(fields, ""), base64Alphabet) != "" {
		return false
	}
	return len(fields) == 1 || !bareData(fields) && !slices.ContainsFunc(fields[:len(fields)-1], isType)
}

// bareData recognises the output of dig +short, which has no owner and no type.
func bareData(fields []string) bool {
	return len(fields) >= 4 && !isType(fields[3]) && !slices.ContainsFunc(fields[:3], func(field string) bool {
		return strings.Trim(field, "0123456789") != ""
	})
}

func isType(field string) bool { return typeOf(field) != dns.TypeNone }

func typeOf(field string) uint16 {
	field = strings.ToUpper(field)
	if field == "KEYDATA" {
		return typeKEYDATA
	}
	if digits, ok := strings.CutPrefix(field, "TYPE"); ok {
		if n, err := strconv.ParseUint(digits, 10, 16); err == nil {
			return uint16(n)
		}
	}
	return dns.StringToType[field]
}

// cutType steps over the TTL and the class, which are optional and in any order.
func cutType(fields []string) (rrtype uint16, data []string) {
	for i, field := range fields {
		if !ttlField.MatchString(field) && !strings.EqualFold(field, "IN") && !strings.EqualFold(field, "CLASS1") {
			return typeOf(field), fields[i+1:]
		}
	}
	return dns.TypeNone, nil
}
