package anchorload

import (
	"slices"
	"strings"
)

// maxNesting is far more than BIND's grammar has.
const maxNesting = 32

var (
	bindLexicon = lexicon(`#.*|//.*|(?s:/\*.*?\*/)`, `(?s:"(?:[^"\\]|\\.)*")`, `"|/\*`, `(?:[^\s{};"#/]|/[^\s{};"#/*])+`)
	// keyStatements are all the names that BIND has had for a list of anchors.
	keyStatements = []string{"trust-anchors", "managed-keys", "trusted-keys", "dnssec-keys", "builtin-trust-anchors"}
)

// statement is BIND's words and blocks up to a semicolon.
type statement struct {
	words []token
	block statements
	// brace is where the first block opens, and end is after the semicolon.
	brace token
	end   int
}

type statements []statement

func (s statement) name() string { return strings.ToLower(s.word(0)) }

func (s statement) word(i int) string {
	if i < len(s.words) {
		return s.words[i].text
	}
	return ""
}

func (s statement) at() spot {
	if len(s.words) == 0 {
		return s.brace.spot
	}
	return s.words[0].spot
}

func (s statement) listsKeys() bool { return slices.Contains(keyStatements, s.name()) }

func (list statements) all(name string) statements {
	return slices.DeleteFunc(slices.Clone(list), func(s statement) bool { return s.name() != name })
}

func (list statements) first(name string) (statement, bool) {
	if i := slices.IndexFunc(list, func(s statement) bool { return s.name() == name }); i >= 0 {
		return list[i], true
	}
	return statement{}, false
}

// bindParser puts included files in their place, if it has a folder to start from.
type bindParser struct {
	*loader

	cwd string
}

func (p *bindParser) parse(src *source) statements {
	list, rest := p.block(p.tokens(src, bindLexicon), 0)
	if len(rest) > 0 {
		p.warn(Rejected, rest[0].spot, "this brace closes none")
	}
	return list
}

// block reads up to a closing brace, and returns the tokens from there on.
func (p *bindParser) block(tokens []token, depth int) (list statements, rest []token) {
	var s statement
	for len(tokens) > 0 && !tokens[0].is("}") {
		t := tokens[0]
		switch tokens = tokens[1:]; {
		case t.is(";"):
			if s.end = t.end; len(s.words) > 0 {
				list = append(list, p.follow(s)...)
			}
			s = statement{}
		case t.is("{") && depth < maxNesting:
			var inner statements
			if inner, tokens = p.block(tokens, depth+1); len(tokens) == 0 {
				p.fail(placedError{t.warning(Rejected, "the file is truncated: this brace is never closed")})
				return list, nil
			}
			if s.brace.src == nil {
				s.brace, s.block = t, inner
			}
			tokens = tokens[1:]
		case s.listsKeys() && s.brace.src != nil:
			p.warn(Rejected, t.spot, "a semicolon is missing before this")
		default:
			s.words = append(s.words, t)
		}
	}
	if len(s.words) > 0 {
		p.warn(Rejected, s.at(), "the statement does not end with a semicolon")
		s.end = s.words[len(s.words)-1].end
		list = append(list, s)
	}
	return list, tokens
}

func (p *bindParser) follow(s statement) (list statements) {
	switch {
	case p.cwd == "":
	case s.name() == "directory":
		p.cwd = p.enter(p.cwd, s.word(1))
	case s.name() == "include" && len(s.words) == 2:
		paths := p.expand(s.at(), within(p.cwd, s.word(1)))
		if _, blocked := p.Obstacle(); len(paths) == 0 && !blocked {
			p.warn(Rejected, s.at(), "no file matches %s, so BIND will not start", s.word(1))
		}
		for _, path := range paths {
			p.include(s.at(), path, bindStyle, func(src *source) { list = append(list, p.parse(src)...) })
		}
		return list
	}
	return statements{s}
}

// bindAnchors reads the entries of a statement that lists keys.
func (l *loader) bindAnchors(s statement) (anchors []Anchor) {
	for _, entry := range s.block {
		syntax, numbers := TrustedKey, entry.words[1:]
		if kind := strings.ToLower(entry.word(1)); strings.HasPrefix(kind, "initial-") {
			syntax, numbers = BINDInitial, numbers[1:]
		} else if strings.HasPrefix(kind, "static-") {
			syntax, numbers = BINDStatic, numbers[1:]
		}
		var text strings.Builder
		for _, w := range entry.words {
			text.WriteString(` "` + w.text + `"`)
		}
		anchors = append(anchors, l.anchor(entry.at(), entry.end, syntax, s.name()+" {"+text.String()+"; };")...)
		switch {
		case (syntax == TrustedKey) != (s.name() == "trusted-keys"):
			l.warn(Rejected, entry.at(), "this form of entry does not belong in %s", s.name())
		case len(numbers) != 4 || !numbers[3].quoted || slices.ContainsFunc(numbers[:3], func(t token) bool { return t.quoted || !isNumber(t.text) }):
			l.warn(Rejected, entry.at(), "an entry needs three numbers, and then the key or digest as one quoted string")
		}
	}
	return anchors
}

func isNumber(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
