package testbed

import (
	"regexp"
	"slices"
	"strings"
)

// runPattern selects the named test alone, and those of its subtests that the
// pattern of -run does.
func runPattern(name, asked string) string {
	levels := strings.Split(name, "/")
	var exact, choices []string
	for _, level := range levels {
		exact = append(exact, "^"+regexp.QuoteMeta(level)+"$")
	}
	for _, choice := range splitPattern(asked, '|') {
		parts := splitPattern(choice, '/')
		if shared := min(len(parts), len(levels)); slices.EqualFunc(parts[:shared], levels[:shared], matches) {
			choices = append(choices, strings.Join(slices.Concat(exact, parts[shared:]), "/"))
		}
	}
	if len(choices) == 0 {
		return strings.Join(exact, "/")
	}
	return strings.Join(choices, "|")
}

func matches(pattern, name string) bool {
	ok, _ := regexp.MatchString(strings.ReplaceAll(pattern, " ", "_"), name) // package testing has refused a bad one
	return ok
}

// splitPattern splits as package testing does: not within brackets or
// parentheses, nor after a backslash.
func splitPattern(pattern string, separator byte) (parts []string) {
	start, brackets, parentheses := 0, 0, 0
	for i := 0; i < len(pattern); i++ {
		switch c := pattern[i]; {
		case c == '\\':
			i++
		case c == '[':
			brackets++
		case c == ']':
			brackets = max(0, brackets-1)
		case brackets > 0:
		case c == '(':
			parentheses++
		case c == ')':
			parentheses--
		case c == separator && parentheses == 0:
			parts, start = append(parts, pattern[start:i]), i+1
		}
	}
	return append(parts, pattern[start:])
}
