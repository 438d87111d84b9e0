// Package rpl reads and plays replay files: the scripted DNS scenarios of
// Unbound's testbound and of CZ.NIC's Deckard. Only tests use it.
//
// A file has a header of settings, RANGE blocks of canned replies that are
// active between two step numbers, and the steps. Whatever this package does
// not understand is an error, so a scenario cannot pass by being ignored.
package rpl

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Dialect says whose rules a file follows.
type Dialect uint8

// The two dialects. Only Unbound's header has a stub-zone or forward-zone clause.
const (
	Deckard Dialect = iota
	Unbound
)

// Scenario is one file. Playing it does not change it.
type Scenario struct {
	Settings Settings
	Ranges   []Range
	Steps    []Step
}

// Range is what some servers reply from one step to another, both included.
type Range struct {
	First, Last int
	Addresses   []netip.Addr // none means every server
	Entries     []*Entry
}

// Step is one action or check.
type Step struct {
	ID    int
	Kind  string   // QUERY, CHECK_ANSWER, ...
	Args  string   // the rest of the line
	Entry *Entry   // the message that follows, if any
	File  []string // the FILE_BEGIN block that follows, if any
}

// reader hands out a file's lines.
type reader struct {
	lines []string
	line  int // how many have been read
}

// next returns the first word and the rest of the next line that has any.
func (r *reader) next() (word, rest string, ok bool) {
	for r.line < len(r.lines) {
		r.line++
		if word, rest = cutWord(uncomment(r.lines[r.line-1], ";")); word != "" && word[0] != '#' {
			return word, rest, true
		}
	}
	return "", "", false
}

// until returns the lines before the one that starts with end, comments and all.
func (r *reader) until(end string) ([]string, error) {
	for first := r.line; r.line < len(r.lines); {
		r.line++
		if word, _ := cutWord(r.lines[r.line-1]); word == end {
			return r.lines[first : r.line-1], nil
		}
	}
	return nil, fmt.Errorf("%s is missing", end)
}

func cutWord(line string) (word, rest string) {
	line = strings.TrimSpace(line)
	if i := strings.IndexAny(line, " \t"); i >= 0 {
		return line[:i], strings.TrimSpace(line[i:])
	}
	return line, ""
}

// uncomment cuts a line at the first mark that is neither quoted nor escaped.
func uncomment(line, marks string) string {
	quoted := false
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case !quoted && strings.IndexByte(marks, c) >= 0:
			return line[:i]
		}
	}
	return line
}

// Parse reads a replay file of either dialect.
func Parse(text string) (*Scenario, error) {
	r := &reader{lines: strings.Split(text, "\n")}
	s := &Scenario{}
	err := s.Settings.read(r)
	if err == nil {
		err = s.read(r)
	}
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", r.line, err)
	}
	return s, nil
}

func (s *Scenario) read(r *reader) error {
	if word, _, _ := r.next(); word != "SCENARIO_BEGIN" {
		return errors.New("SCENARIO_BEGIN is missing")
	}
	for {
		word, rest, ok := r.next()
		var err error
		switch {
		case !ok:
			return errors.New("SCENARIO_END is missing")
		case word == "SCENARIO_END":
			return nil
		case word == "RANGE_BEGIN":
			err = s.readRange(r, rest)
		case word == "RANGE_END": // one too many, which testbound lets pass
		case word == "STEP":
			err = s.readStep(r, rest)
		default:
			err = fmt.Errorf("unknown keyword %q", word)
		}
		if err != nil {
			return err
		}
	}
}

func (s *Scenario) readRange(r *reader, bounds string) error {
	var block Range
	if _, err := fmt.Sscan(bounds, &block.First, &block.Last); err != nil {
		return fmt.Errorf("RANGE_BEGIN needs two step numbers: %w", err)
	}
	if words := strings.Fields(bounds); len(words) > 2 { // Deckard's short form of ADDRESS
		if err := block.addAddress(words[2]); err != nil {
			return err
		}
	}
	for {
		switch word, rest, _ := r.next(); word {
		case "RANGE_END":
			s.Ranges = append(s.Ranges, block)
			return nil
		case "ADDRESS":
			if err := block.addAddress(rest); err != nil {
				return err
			}
		case "ENTRY_BEGIN":
			entry, err := readEntry(r, s.Settings.Dialect)
			if err != nil {
				return err
			}
			block.Entries = append(block.Entries, entry)
		default:
			return fmt.Errorf("expected ADDRESS, ENTRY_BEGIN or RANGE_END, not %q", word)
		}
	}
}

func (s *Scenario) readStep(r *reader, line string) (err error) {
	var step Step
	id, rest := cutWord(line)
	if step.ID, err = strconv.Atoi(id); err != nil {
		return fmt.Errorf("step number: %w", err)
	}
	step.Kind, step.Args = cutWord(rest)
	switch step.Kind {
	case "QUERY", "CHECK_ANSWER", "REPLY", "CHECK_OUT_QUERY":
		if step.Args != "" {
			return fmt.Errorf("unsupported argument %q of %s", step.Args, step.Kind)
		}
		before := r.line
		if word, _, _ := r.next(); word != "ENTRY_BEGIN" {
			if s.Settings.Dialect == Deckard && step.Kind == "CHECK_OUT_QUERY" {
				r.line = before
				break
			}
			return fmt.Errorf("%s needs an entry", step.Kind)
		}
		step.Entry, err = readEntry(r, s.Settings.Dialect)
	case "CHECK_AUTOTRUST":
		if word, _, _ := r.next(); word != "FILE_BEGIN" {
			return errors.New("CHECK_AUTOTRUST needs a file")
		}
		step.File, err = r.until("FILE_END")
	case "TIME_PASSES", "TRAFFIC", "ASSIGN", "NOTHING":
	default:
		return fmt.Errorf("unsupported step %q", step.Kind)
	}
	s.Steps = append(s.Steps, step)
	return err
}

func (r *Range) addAddress(line string) error {
	text, _ := cutWord(line)
	address, err := netip.ParseAddr(text)
	r.Addresses = append(r.Addresses, address.Unmap())
	return err
}

// serves reports whether the range names a server.
func (r *Range) serves(server netip.Addr) bool { return slices.Contains(r.Addresses, server) }
