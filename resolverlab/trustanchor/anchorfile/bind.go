package anchorfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// bindStatements are all the names that BIND has had for a list of anchors.
var bindStatements = []string{"trust-anchors", "builtin-trust-anchors", "dnssec-keys", "managed-keys", "trusted-keys"}

const trustedKey = "trusted-key"

var bindLexicon = lexicon(`#[^\n]*|//[^\n]*|/\*.*?\*/`, `"(?:[^"\\]|\\.)*"`, `"|/\*`, `[^\s{};"#]+`)

// readBIND reads bind.keys, or the same statements anywhere in a named.conf.
func (r *reader) readBIND() error {
	tokens, err := r.tokens(bindLexicon)
	for err == nil && len(tokens) > 1 {
		if slices.ContainsFunc(bindStatements, tokens[0].is) && tokens[1].is("{") {
			tokens, err = r.bindBlock(tokens[0], tokens[2:])
		} else {
			tokens = tokens[1:]
		}
	}
	return err
}

// bindBlock reads a list, and returns the tokens from its closing brace on.
func (r *reader) bindBlock(statement token, tokens []token) ([]token, error) {
	var fields []string
	for i, t := range tokens {
		if !t.is(";") && !t.is("}") {
			fields = append(fields, t.text)
			continue
		}
		if len(fields) > 0 {
			key, err := bindKey(fields)
			if key.bindKind = trustedKey; err == nil && !statement.is("trusted-keys") {
				key.bindKind = strings.ToLower(fields[1])
			}
			if err := r.add(tokens[i-len(fields)].line, key, err); err != nil {
				return nil, err
			}
			fields = nil
		}
		if t.is("}") {
			return tokens[i:], nil
		}
	}
	return nil, r.errorf(statement.line, "the file is truncated: %s is never closed", statement.text)
}

func bindKey(fields []string) (Key, error) {
	if len(fields) < 2 {
		return Key{}, errors.New("the entry is truncated: it has only a name")
	}
	switch kind := strings.ToLower(fields[1]); {
	case kind == "initial-key", kind == "static-key":
		return newDNSKEY(fields[0], fields[2:])
	case kind == "initial-ds", kind == "static-ds":
		return newDS(fields[0], fields[2:])
	case strings.Trim(kind, "0123456789") == "": // trusted-keys has no keyword
		return newDNSKEY(fields[0], fields[1:])
	default:
		return Key{}, fmt.Errorf("%s is not initial-key, static-key, initial-ds or static-ds", quote(fields[1]))
	}
}
