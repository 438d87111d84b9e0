package anchorload

import (
	"bytes"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

// source is the text of one file.
type source struct {
	// path is the resolver's name for it, name ours, and real has no symbolic link.
	path, name, real string
	text             string
	// repaired means that text is not what is on disk, so that it must not be edited.
	repaired bool
	// skipped is the length of a harmless byte-order mark before text.
	skipped  int
	newlines []int
}

// style says what a language lets stand that is not plain text.
type style struct {
	// free matches comments, in which any character may stand.
	free *regexp.Regexp
	// mark is true if a byte-order mark does no harm.
	mark bool
	// pasted is true of text that no resolver reads, where a repair changes no verdict.
	pasted bool
}

var (
	hashStyle   = style{free: regexp.MustCompile(`#.*`)}
	markupStyle = style{free: hashStyle.free, mark: true}
	zoneStyle   = style{free: regexp.MustCompile(`[;#].*`)}
	bindStyle   = style{free: regexp.MustCompile(`(?s:/\*.*?\*/)|(?:#|//).*`)}
	luaStyle    = style{free: regexp.MustCompile(`(?s:--\[=*\[.*?\]=*\])|--.*`), mark: true}
	pastedStyle = style{free: zoneStyle.free, mark: true, pasted: true}

	decoration = regexp.MustCompile("(?m)[\u00a0\u202f\u200b\u00ad“”‘’]|\x1b\\[[0-9;]*[mK]|^```[\\w-]*\r?$")
	plainForms = map[string]string{"\u00a0": " ", "\u202f": " ", "“": `"`, "”": `"`, "‘": "'", "’": "'"}
	loneReturn = regexp.MustCompile(`\r[^\n]|\x1a$`)
)

const byteOrderMark = "\ufeff"

// source notes a file as read, and warns of whatever must be repaired to read it.
func (l *loader) source(path, name string, raw []byte, style style) *source {
	src := &source{path: path, name: name, real: l.Host.real(path), text: string(raw)}
	l.Files = append(l.Files, src.real)
	decoded, err := textfile.Decode(raw)
	if err != nil {
		l.fail(fmt.Errorf("%s:1: %w", name, err))
	}
	effect := Rejected
	switch {
	case style.pasted:
		effect = Noted
	case l.Program == "":
		effect = Unfollowed
	}
	repair := func(offset int, what string) {
		l.warn(effect, spot{src, offset}, "%s. Save the file again as plain ASCII text", what)
		src.repaired = true
	}
	skip := 0
	if style.mark && strings.HasPrefix(src.text, byteOrderMark) {
		skip = len(byteOrderMark)
	}
	if bytes.IndexByte(raw, 0) >= 0 {
		repair(0, "the file is in UTF-16 or UTF-32, which no resolver reads")
	} else {
		if i := strings.Index(src.text[skip:], byteOrderMark); i >= 0 {
			repair(skip+i, "there is a byte-order mark, which resolvers do not skip: Unbound takes the mark for a zone's name, and then validates nothing")
		}
		if m := loneReturn.FindStringIndex(src.text); m != nil {
			repair(m[0], "a line ends in a control character that resolvers do not take for a line's end")
		}
		code := style.free.ReplaceAllStringFunc(src.text, func(comment string) string { return strings.Repeat(" ", len(comment)) })
		if m := decoration.FindStringIndex(code); m != nil {
			repair(m[0], fmt.Sprintf("%+q comes from a word processor, a web page or a terminal, and resolvers do not read it", code[m[0]:m[1]]))
		}
	}
	if src.repaired {
		src.text = tidy(string(decoded))
	} else {
		src.text, src.skipped = src.text[skip:], skip
	}
	src.newlines = nil
	return src
}

func tidy(text string) string {
	return decoration.ReplaceAllStringFunc(text, func(s string) string { return plainForms[s] })
}

func (s *source) index() {
	if s.newlines != nil {
		return
	}
	s.newlines = []int{}
	for i := range len(s.text) {
		if s.text[i] == '\n' {
			s.newlines = append(s.newlines, i)
		}
	}
}

// line counts from 1.
func (s *source) line(offset int) int {
	s.index()
	n, _ := slices.BinarySearch(s.newlines, offset)
	return n + 1
}

// at returns the start of a line.
func (s *source) at(line int) spot {
	s.index()
	if line = min(line, len(s.newlines)+1); line <= 1 {
		return spot{s, 0}
	}
	return spot{s, s.newlines[line-2] + 1}
}

// lines yields each line without its ending.
func (s *source) lines() iter.Seq2[spot, string] {
	return func(yield func(spot, string) bool) {
		offset := 0
		for line := range strings.Lines(s.text) {
			if !yield(spot{s, offset}, strings.TrimRight(line, "\r\n")) {
				return
			}
			offset += len(line)
		}
	}
}

func (s *source) place(start, end int, syntax Syntax) Place {
	if s.repaired || syntax == 0 || s.real == "" {
		return Place{}
	}
	return Place{Path: s.real, Start: s.skipped + start, End: s.skipped + end, Syntax: syntax}
}

// slotAtEnd is a slot on a new last line.
func (s *source) slotAtEnd(syntax Syntax, before, after string) Place {
	slot := s.place(len(s.text), len(s.text), syntax)
	if s.text != "" && !strings.HasSuffix(s.text, "\n") {
		before = "\n" + before
	}
	slot.Before, slot.After = before, after+"\n"
	return slot
}

// token is a word, a string or a mark.
type token struct {
	spot

	end    int
	text   string
	quoted bool
}

func (t token) is(text string) bool { return !t.quoted && strings.EqualFold(t.text, text) }

// lexicon builds the pattern for a language's comments, its strings, the openings
// that must not be left over, and its words.
func lexicon(comment, text, unclosed, word string) *regexp.Regexp {
	return regexp.MustCompile(`(` + comment + `)|(` + text + `)|(` + unclosed + `)|` + word + `|\S`)
}

func (l *loader) tokens(src *source, language *regexp.Regexp) (tokens []token) {
	for _, m := range language.FindAllStringSubmatchIndex(src.text, -1) {
		t := token{spot: spot{src, m[0]}, end: m[1], text: src.text[m[0]:m[1]]}
		switch {
		case m[2] >= 0:
			continue
		case m[4] >= 0:
			t.text, t.quoted = t.text[1:len(t.text)-1], true
		case m[6] >= 0:
			l.fail(placedError{t.warning(Rejected, "the file is truncated or damaged: the %s here is never closed", t.text)})
			return tokens
		}
		tokens = append(tokens, t)
	}
	return tokens
}
