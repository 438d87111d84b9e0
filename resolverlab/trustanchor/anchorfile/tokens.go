package anchorfile

import (
	"regexp"
	"strings"
)

// token is a word, a string or a mark in a configuration language.
type token struct {
	text   string
	quoted bool
	line   int
}

func (t token) is(text string) bool { return !t.quoted && strings.EqualFold(t.text, text) }

// lexicon builds the pattern for tokens from those of a language's comments, of
// the openings that must not be left over, and of its strings and words.
func lexicon(comment, text, unclosed, word string) *regexp.Regexp {
	return regexp.MustCompile(`(?s)(` + comment + `)|(` + text + `)|(` + unclosed + `)|` + word + `|\S`)
}

func (r *reader) tokens(language *regexp.Regexp) ([]token, error) {
	var tokens []token
	line, counted := 1, 0
	for _, m := range language.FindAllStringSubmatchIndex(r.text, -1) {
		line, counted = line+strings.Count(r.text[counted:m[0]], "\n"), m[0]
		switch text := r.text[m[0]:m[1]]; {
		case m[2] >= 0:
		case m[4] >= 0:
			tokens = append(tokens, token{strings.Trim(text, `"'[]`), true, line})
		case m[6] >= 0:
			return nil, r.errorf(line, "the file is truncated or damaged: the %s here is never closed", text)
		default:
			tokens = append(tokens, token{text, false, line})
		}
	}
	return tokens, nil
}
