package cli

import (
	"regexp"
	"strings"
)

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// Word quotes a path, if it needs that, for a command that a person will paste into a POSIX shell.
func Word[T ~string](path T) string {
	if plainWord.MatchString(string(path)) {
		return string(path)
	}
	return "'" + strings.ReplaceAll(string(path), "'", `'\''`) + "'"
}
