package rpl

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

// ednsSize is the buffer size that both players announce.
const ednsSize = 4096

// Entry is a message: a query to send, a reply to give or an answer to expect.
type Entry struct {
	Line      int
	Msg       dns.Msg // without its OPT record
	DO        bool
	Match     []string
	Adjust    []string
	Raw       []byte // if not nil, what is sent in place of Msg
	Mandatory bool   // the resolver must ask for it
}

var (
	matchWords = strings.Fields(`all opcode qname qcase qtype question subdomain flags rcode answer answertypes
		answerrrsigs authority additional edns nsid ttl TCP UDP DO noedns`)
	adjustWords = strings.Fields("copy_id copy_query raw_id do_not_answer")
)

func readEntry(r *reader, dialect Dialect) (*Entry, error) {
	e := &Entry{Line: r.line}
	section := "QUESTION"
	for {
		word, rest, ok := r.next()
		var err error
		switch word {
		case "ENTRY_END":
			if dialect == Deckard && e.Match == nil {
				e.Match = []string{"opcode", "question"}
			}
			if dialect == Deckard && e.Adjust == nil {
				e.Adjust = []string{"copy_id"}
			}
			return e, nil
		case "MATCH":
			e.Match, err = appendWords(e.Match, word, rest, matchWords)
		case "ADJUST":
			e.Adjust, err = appendWords(e.Adjust, word, rest, adjustWords)
		case "REPLY", "FLAGS":
			err = e.setHeader(rest)
		case "MANDATORY":
			e.Mandatory = true
		case "SECTION":
			section = rest
		case "RAW":
			if rest == "" {
				word, rest, _ = r.next()
				rest = word + rest
			}
			err = e.setRaw(rest)
		case "HEX_ANSWER_BEGIN":
			err = e.readHex(r)
		default:
			if !ok {
				return nil, fmt.Errorf("the entry of line %d has no ENTRY_END", e.Line)
			}
			err = e.add(section, r.continued(word+" "+rest))
		}
		if err != nil {
			return nil, err
		}
	}
}

// continued joins the lines of a record that is spread out with parentheses.
func (r *reader) continued(line string) string {
	for !strings.Contains(line, `"`) && strings.Count(line, " (") > strings.Count(line, ")") {
		word, rest, ok := r.next()
		if !ok {
			break
		}
		line += " " + word + " " + rest
	}
	return line
}

func appendWords(list []string, keyword, line string, known []string) ([]string, error) {
	if list == nil {
		list = []string{} // an empty MATCH or ADJUST is not the default one
	}
	for word := range strings.FieldsSeq(line) {
		if !slices.Contains(known, word) && (keyword != "MATCH" || !strings.HasPrefix(word, "ede=")) {
			return nil, fmt.Errorf("unsupported %s word %q", keyword, word)
		}
		list = append(list, word)
	}
	return list, nil
}

func (e *Entry) setHeader(line string) error {
	m := &e.Msg
	flags := map[string]*bool{
		"QR": &m.Response, "AA": &m.Authoritative, "TC": &m.Truncated, "RD": &m.RecursionDesired,
		"RA": &m.RecursionAvailable, "AD": &m.AuthenticatedData, "CD": &m.CheckingDisabled, "DO": &e.DO,
	}
	for word := range strings.FieldsSeq(line) {
		rcode, isRcode := dns.StringToRcode[word]
		opcode, isOpcode := dns.StringToOpcode[word]
		switch {
		case flags[word] != nil:
			*flags[word] = true
		case isRcode:
			m.Rcode = rcode
		case isOpcode:
			m.Opcode = opcode
		case word == "NOTIMPL":
			m.Rcode = dns.RcodeNotImplemented
		case word == "BADVERS":
			m.Rcode = dns.RcodeBadVers
		default:
			return fmt.Errorf("unsupported REPLY word %q", word)
		}
	}
	return nil
}

func (e *Entry) readHex(r *reader) error {
	lines, err := r.until("HEX_ANSWER_END")
	if err != nil {
		return err
	}
	var digits strings.Builder
	for _, line := range lines {
		digits.WriteString(uncomment(line, ";#"))
	}
	return e.setRaw(digits.String())
}

func (e *Entry) setRaw(digits string) (err error) {
	if e.Raw = []byte{}; digits != "NULL" {
		e.Raw, err = hex.AppendDecode(e.Raw, []byte(strings.Join(strings.Fields(digits), "")))
	}
	return err
}

func (e *Entry) add(section, line string) error {
	if section == "QUESTION" {
		question, err := parseQuestion(line)
		e.Msg.Question = append(e.Msg.Question, question)
		return err
	}
	records := map[string]*[]dns.RR{"ANSWER": &e.Msg.Answer, "AUTHORITY": &e.Msg.Ns, "ADDITIONAL": &e.Msg.Extra}[section]
	if records == nil {
		return fmt.Errorf("unknown section %q", section)
	}
	rr, err := parseRecord(line)
	*records = append(*records, rr)
	return err
}

func (e *Entry) adjusts(word string) bool { return slices.Contains(e.Adjust, word) }
