package released

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"

	"github.com/rollcall-dns/rollcall/internal/testing/testbed"
	"github.com/rollcall-dns/rollcall/internal/testing/testenv"
)

func TestGoAPI(t *testing.T) {
	testbed.Binary(t, "rollcall") // which keeps go test from reusing a result after the sources change
	today := loadAPI(t, testenv.Root())
	eachRelease(t, "api.txt", func(t *testing.T, release string) {
		for _, change := range apiBreaks(t, read(t, release, "api.txt"), today) {
			t.Error(change)
		}
	})
}

// loadAPI returns the packages of a checkout that another module can import.
func loadAPI(t *testing.T, tree string) (api []*types.Package) {
	t.Helper()
	load := func(mode packages.LoadMode, patterns ...string) []*packages.Package {
		loaded, err := packages.Load(&packages.Config{Mode: mode, Dir: tree, Env: append(os.Environ(), "CGO_ENABLED=0")}, patterns...)
		check(t, err)
		if packages.PrintErrors(loaded) > 0 {
			t.Fatalf("%s does not compile", tree)
		}
		return loaded
	}
	var paths []string
	for _, p := range load(packages.NeedName, "./...") {
		if p.Name != "main" && !slices.Contains(strings.Split(p.PkgPath, "/"), "internal") {
			paths = append(paths, p.PkgPath)
		}
	}
	for _, p := range load(packages.NeedName|packages.NeedTypes, paths...) {
		api = append(api, p.Types)
	}
	slices.SortFunc(api, func(a, b *types.Package) int { return strings.Compare(a.Path(), b.Path()) })
	return api
}

// importer holds the packages that today's API mentions. A baseline that needs
// another does not compile, which is a break too.
type importer map[string]*types.Package

func (all importer) add(list []*types.Package) {
	for _, p := range list {
		if all[p.Path()] == nil {
			all[p.Path()] = p
			all.add(p.Imports())
		}
	}
}

func (all importer) Import(path string) (*types.Package, error) {
	p, ok := all[path]
	if !ok {
		return nil, fmt.Errorf("today's API does not mention %s", path)
	}
	p.MarkComplete() // export data holds just the part that is mentioned
	return p, nil
}

func apiBreaks(t *testing.T, baseline string, today []*types.Package) (breaks []string) {
	t.Helper()
	imports := importer{}
	imports.add(today)
	compile := func(name, source string) *types.Package {
		files := token.NewFileSet()
		file, err := parser.ParseFile(files, name, source, 0)
		check(t, err)
		config := types.Config{Importer: imports, IgnoreFuncBodies: true, Error: func(err error) { breaks = append(breaks, err.Error()) }}
		p, _ := config.Check("api", files, []*ast.File{file}, nil)
		return p
	}
	before, after := compile("api.txt", baseline), compile("today's API", flatten(today))
	if len(breaks) > 0 {
		return breaks
	}
	for _, change := range apidiff.Changes(before, after).Changes {
		if !change.Compatible {
			breaks = append(breaks, change.Message)
		}
	}
	return breaks
}

func TestGoAPIGuardTellsAMoveFromABreak(t *testing.T) {
	const role = `package role
import inner "` + module + `internal/inner"
const Limit = 5
type Config struct{ Name string }
type Store interface{ Read() inner.Figure }
func Open(Config) (Store, error) { return nil, nil }
`
	const inner = `package inner
type Figure struct {
	Verdict
	Tests  []Test
	Counts ByTest[int]
	note   string
}
type Verdict struct{ Mixed bool }
type Test uint8
func (Test) String() string { return "" }
type ByTest[T int | float64] [5]T
type Unreachable struct{ Field int }
type Settings struct{ Name string }
`
	// load makes each edit in both packages, and in the inner one's path.
	load := func(t *testing.T, edits ...string) []*types.Package {
		const separator = "\x00"
		all := strings.Join([]string{"go.mod", "module " + strings.TrimSuffix(module, "/") + "\ngo 1.26\n", "role/role.go", role, "internal/inner/inner.go", inner}, separator)
		for pair := range slices.Chunk(edits, 2) {
			all = edit(t, all, pair[0], pair[1])
		}
		tree := t.TempDir()
		for file := range slices.Chunk(strings.Split(all, separator), 2) {
			path := filepath.Join(tree, file[0])
			check(t, os.MkdirAll(filepath.Dir(path), 0o700))
			check(t, os.WriteFile(path, []byte(file[1]), 0o600))
		}
		return loadAPI(t, tree)
	}
	baseline := flatten(load(t))
	move := []string{"internal/inner", "internal/store/moved", "Test uint8", "Kind uint8", "(Test)", "(Kind)", "[]Test", "[]Kind"}
	for _, c := range []struct {
		name  string
		edits []string
		want  string
	}{
		{"only moved", nil, ""},
		{"made an alias", []string{"Config struct{ Name string }", "Config = inner.Settings"}, ""},
		{"gained a field", []string{"note ", "More int\nnote "}, ""},
		{"changed out of reach", []string{"Field int", "", "note ", "remark "}, ""},
		{"lost a field", []string{"Tests ", "tests "}, "Figure.Tests: removed"},
		{"lost a method", []string{"String()", "Text()"}, "String: removed"},
		{"lost a promoted field", []string{"Mixed", "Split"}, "Mixed: removed"},
		{"renamed an embedded type", []string{"Verdict", "Result"}, "Figure.Verdict: removed"},
		{"resized an array", []string{"[5]T", "[6]T"}, "changed from [5]T to [6]T"},
		{"lost comparison", []string{"Mixed bool", "Mixed bool; list []int"}, "comparable"},
		{"widened an interface", []string{"Read()", "Close(); Read()"}, "Close: added"},
		{"changed a constant", []string{"= 5", "= 6"}, "Role_Limit: value changed"},
		{"lost a package", []string{"role/role.go", "other/role.go"}, "Role_Open: removed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			expectBreak(t, apiBreaks(t, baseline, load(t, slices.Concat(move, c.edits)...)), c.want)
		})
	}
}
