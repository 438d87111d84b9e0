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

// plainName matches the database names that are safe between backquotes.
var plainName = regexp.MustCompile(`^[\w-]+$`)

// parseSQL returns the templates for one database. Only numbers and this
// package's own constants go through them: anything else is a bound argument.
func parseSQL(database string) (*template.Template, error) {
	if !plainName.MatchString(database) {
		return nil, fmt.Errorf("the ClickHouse database name %q may hold only letters, digits, _ and -", database)
	}
	db := func() string { return "`" + database + "`" }
	join := func(names []string) string { return strings.Join(names, ", ") }
	return template.New("").Funcs(template.FuncMap{"db": db, "join": join}).ParseFS(sqlFiles, "sql/*.sql", "sql/migrations/*.sql")
}

// render returns the SQL of a file or of a named template. Templates and the
// types of their data are fixed at build time, so a failure is a bug.
func (s *Store) render(name string, data any) string {
	var text strings.Builder
	if err := s.sql.ExecuteTemplate(&text, name, data); err != nil {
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
