package db

import (
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"text/template"
)

// SQL is a package's statements, each a named template in one of its .sql files.
// Only numbers and the store's own constants go through templates. Anything
// else is a named parameter.
type SQL struct{ templates *template.Template }

// Parse reads the files that match the patterns, or else all .sql files. They
// are fixed at build time, so a failure is a bug, and panics.
func Parse(files fs.FS, patterns ...string) SQL {
	if len(patterns) == 0 {
		patterns = []string{"*.sql"}
	}
	funcs := template.FuncMap{
		"db":     func() string { return "$db" }, // as the first migrations spell it
		"join":   func(all []string) string { return strings.Join(all, ", ") },
		"indent": func(n int, text string) string { return strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", n)) },
	}
	return SQL{template.Must(template.New("").Funcs(funcs).ParseFS(files, patterns...))}
}

// Get returns a statement that is plain SQL.
func (s SQL) Get(name string) string { return s.Render(name, nil) }

// Render returns a named template, or a whole file, filled in from data.
func (s SQL) Render(name string, data any) string {
	var text strings.Builder
	if err := s.templates.ExecuteTemplate(&text, name, data); err != nil {
		panic(fmt.Sprintf("db: %v", err))
	}
	return strings.TrimSpace(text.String())
}

var commentLine = regexp.MustCompile(`(?m)^\s*--.*\n`)

// Split cuts up a file in which each statement ends a line with a semicolon. The
// server takes one at a time.
func Split(file string) []string {
	return strings.Split(strings.TrimSuffix(commentLine.ReplaceAllString(file, ""), ";"), ";\n")
}
