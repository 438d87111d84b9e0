package collector

import (
	"embed"
	"fmt"
	"regexp"
	"strings"
	"text/template"
)

//go:embed sql
var sqlFiles embed.FS

// Only numbers and this package's own constants go through these templates.
// Anything else is bound as an argument.
var sqlTemplates = template.Must(template.ParseFS(sqlFiles, "sql/*.sql", "sql/migrations/*.sql"))

// render returns the SQL of a file or of a named template. Templates and the
// types of their data are fixed at build time, so a failure is a bug.
func render(name string, data any) string {
	var text strings.Builder
	if err := sqlTemplates.ExecuteTemplate(&text, name, data); err != nil {
		panic(fmt.Sprintf("collector: %v", err))
	}
	return strings.TrimSpace(text.String())
}

var commentLine = regexp.MustCompile(`(?m)^\s*--.*\n`)

// statements splits a file in which each statement ends a line with a
// semicolon. The server takes one at a time.
func statements(file string) []string {
	return strings.Split(strings.TrimSuffix(commentLine.ReplaceAllString(file, ""), ";"), ";\n")
}
