package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/platform/strictyaml"
	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

const (
	version       = 1
	maxFileSize   = 1 << 20
	defaultVisits = 2000
)

//go:embed builtin/*.yaml
var builtIn embed.FS

// BuiltIn returns the built-in scenarios, in order of name.
func BuiltIn() []*Scenario {
	var all []*Scenario
	for _, name := range builtInNames() {
		s, err := Load(name)
		if err != nil {
			panic(err) // they are fixed at build time
		}
		all = append(all, s)
	}
	return all
}

func builtInNames() []string {
	entries, _ := builtIn.ReadDir("builtin") // embedded, so it is there
	var names []string
	for _, e := range entries {
		names = append(names, strings.TrimSuffix(e.Name(), ".yaml"))
	}
	return names
}

// Load returns the built-in scenario of that name, or else reads a file.
func Load(nameOrPath string) (*Scenario, error) {
	data, err := builtIn.ReadFile("builtin/" + nameOrPath + ".yaml")
	if err != nil {
		data, err = textfile.Read(nameOrPath, maxFileSize)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a file nor a built-in scenario: those are %s", nameOrPath, strings.Join(builtInNames(), ", "))
	} else if err != nil {
		return nil, fmt.Errorf("reading the scenario: %w", err)
	}
	s, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %s", nameOrPath, strings.ReplaceAll(err.Error(), "\n", "\n"+nameOrPath+": "))
	}
	if s.Name == "" {
		s.Name = strings.TrimSuffix(filepath.Base(nameOrPath), filepath.Ext(nameOrPath))
	}
	return s, nil
}

// Parse reads a scenario and checks it.
func Parse(data []byte) (*Scenario, error) {
	node, err := strictyaml.Parse(data)
	if err != nil {
		return nil, err
	}
	s := &Scenario{Version: version, Visits: defaultVisits}
	c := checker{Scenario: s}
	top := place{node: node, errs: &c.errs}
	if v := strictyaml.Version(node); v > version {
		top.key("version").fail("%d is newer than this program, which reads %d: upgrade Rollcall", v, version)
		return nil, c.errs[0]
	}
	if err := strictyaml.Decode(node, s); err != nil {
		return nil, err
	}
	if c.check(top); len(c.errs) > 0 {
		return nil, errors.Join(c.errs...)
	}
	return s, nil
}
