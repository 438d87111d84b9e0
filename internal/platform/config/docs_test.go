package config

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the table in the manual")

// The manual's table is made from the code, so that no default is typed twice.
func TestManualListsEverySetting(t *testing.T) {
	const path, header = "../../../docs/reference/settings.md", "| Section | Settings and their defaults |\n|---|---|\n"
	var want strings.Builder
	defaults := Defaults()
	var sections []string
	settings := map[string][]string{}
	for _, k := range defaults.Keys() {
		section, entry := "top level", "`"+k.Name+"`"
		if first, rest, nested := strings.Cut(k.Name, "."); nested {
			section, entry = "`"+first+"`", "`"+rest+"`"
		}
		if value := k.String(); value != "" {
			entry += " (`" + value + "`)"
		}
		if settings[section] == nil {
			sections = append(sections, section)
		}
		settings[section] = append(settings[section], entry)
	}
	for _, section := range sections {
		fmt.Fprintf(&want, "| %s | %s |\n", section, strings.Join(settings[section], ", "))
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(page), header)
	table, after, _ := strings.Cut(rest, "\n\n")
	if *update {
		if err := os.WriteFile(path, []byte(before+header+want.String()+"\n"+after), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if table+"\n" != want.String() {
		t.Error("docs/reference/settings.md is out of date: run go test ./internal/platform/config -update")
	}
}
