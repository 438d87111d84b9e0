package anchorload

import (
	"cmp"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/yuin/gopher-lua/ast"
	"github.com/yuin/gopher-lua/parse"
)

var (
	// luaEscapes can run other code or end the file, out of sight of a reader that runs nothing.
	luaEscapes = strings.Fields("dofile loadfile load loadstring require _G getfenv setfenv error assert panic exit quit")
	// luaHarmless are the modules that may be required.
	luaHarmless = strings.Fields("ffi kres kluautil bit math string table os io")
	luaGlobals  = strings.Fields("print pairs ipairs tostring tonumber type pcall select unpack rawset rawget setmetatable string table math os io require")
	luaUnits    = strings.Fields("kB MB GB sec second min minute hour day")
	luaLexicon  = regexp.MustCompile(`(?s:--\[=*\[.*?\]=*\])|--.*|("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?s:\[=*\[.*?\]=*\]))`)
)

// luaCall is a statement such as f("text", true), whose arguments are all constants.
type luaCall struct {
	at spot
	// args holds strings, numbers and the words true, false and nil. A table of strings is spread out.
	args []string
}

// arg returns "" for an argument that is absent or nil.
func (c luaCall) arg(i int) string {
	if i < len(c.args) && c.args[i] != "nil" {
		return c.args[i]
	}
	return ""
}

// luaReader follows the statements that are sure to run. It runs nothing, and warns of
// any other statement that touches trust anchors.
type luaReader struct {
	*loader

	// calls are the functions that bear on trust anchors, by their dotted names.
	calls map[string]func(luaCall)
	// known reports whether the program has a function of this dotted name.
	known func(name string) bool
	// needs, which may be nil, is told of each module that is loaded. Knot Resolver has them.
	needs func(at spot, module string)
	// suspect reports whether a statement with these names and strings may bear on validation.
	suspect func(words []string) bool

	// carried are the words that a name stands for from then on, if they are in what it is set to.
	carried []string

	carriers  map[string][]string
	constants map[string]string
	defined   []string
}

func (r *luaReader) read(src *source) {
	chunk, err := parse.Parse(strings.NewReader(src.text), "")
	if err != nil {
		line, reason := len(src.text), err.Error()
		if syntax, ok := errors.AsType[*parse.Error](err); ok {
			if reason = syntax.Message; syntax.Pos.Line > 0 {
				line = syntax.Pos.Line
			}
		}
		r.warn(Unfollowed, src.at(line), "cannot read this as Lua 5.1, and %s may not start: %s", r.Program, reason)
		return
	}
	if r.constants == nil {
		r.constants, r.carriers = map[string]string{}, map[string][]string{}
	}
	r.run(src, chunk)
}

func (r *luaReader) run(src *source, chunk []ast.Stmt) {
	for _, statement := range chunk {
		at := src.at(statement.Line())
		if block, ok := statement.(*ast.DoBlockStmt); ok && !slices.ContainsFunc(block.Stmts, isLocal) {
			r.run(src, block.Stmts)
			continue
		}
		if call, ok := statement.(*ast.FuncCallStmt); ok && r.call(at, call.Expr) {
			continue
		}
		r.passOver(at, statement)
		if r.needs != nil {
			for _, module := range r.modules(statement) {
				r.needs(at, module)
			}
		}
	}
}

// modules returns what modules.load('a') or modules = {'a', b = …} loads.
func (r *luaReader) modules(statement ast.Stmt) []string {
	var names []ast.Expr
	switch s := statement.(type) {
	case *ast.FuncCallStmt:
		if call, ok := s.Expr.(*ast.FuncCallExpr); ok && dottedName(call.Func) == "modules.load" {
			names = call.Args
		}
	case *ast.AssignStmt:
		if table, ok := s.Rhs[0].(*ast.TableExpr); ok && dottedName(s.Lhs[0]) == "modules" {
			for _, field := range table.Fields {
				names = append(names, cmp.Or(field.Key, field.Value))
			}
		}
	}
	modules, _ := r.values(names)
	return modules
}

func isLocal(s ast.Stmt) bool {
	_, ok := s.(*ast.LocalAssignStmt)
	return ok
}

// call reports whether it dealt with a call.
func (r *luaReader) call(at spot, expr ast.Expr) bool {
	call, ok := expr.(*ast.FuncCallExpr)
	if !ok {
		return false
	}
	name := dottedName(call.Func)
	first, _, _ := strings.Cut(name, ".")
	args, constant := r.values(call.Args)
	for _, arg := range call.Args {
		_, isTable := arg.(*ast.TableExpr)
		constant = constant && isTable == (name == setInsecure) // the other kind is an error
	}
	switch do := r.calls[name]; {
	case constant && do != nil:
		do(luaCall{at, args})
	case constant && name == "dofile" && len(args) == 1:
		r.include(at, within(r.Dir, args[0]), luaStyle, r.read)
	case name != "" && do == nil && !r.known(name) && !slices.Contains(slices.Concat(luaGlobals, luaEscapes, r.defined), first):
		r.warn(Unfollowed, at, "%s is not a function that Rollcall knows %s to have. If it has none, it will not start", name, r.Program)
	default:
		return false
	}
	return true
}

func dottedName(expr ast.Expr) string {
	switch e := expr.(type) {
	case *ast.IdentExpr:
		return e.Value
	case *ast.AttrGetExpr:
		if key, ok := e.Key.(*ast.StringExpr); ok && dottedName(e.Object) != "" {
			return dottedName(e.Object) + "." + key.Value
		}
	}
	return ""
}

func (r *luaReader) values(exprs []ast.Expr) (values []string, constant bool) {
	for _, expr := range exprs {
		parts, ok := []string{"nil"}, true
		switch e := expr.(type) {
		case *ast.NilExpr:
		case *ast.TrueExpr:
			parts[0] = "true"
		case *ast.FalseExpr:
			parts[0] = "false"
		case *ast.StringExpr:
			parts[0] = e.Value
		case *ast.NumberExpr:
			parts[0] = e.Value
		case *ast.IdentExpr:
			parts[0], ok = r.constants[e.Value]
		case *ast.StringConcatOpExpr:
			parts, ok = r.values([]ast.Expr{e.Lhs, e.Rhs})
			parts = []string{strings.Join(parts, "")}
			ok = ok && len(parts[0]) <= maxFileSize>>8
		case *ast.TableExpr:
			var items []ast.Expr
			for _, field := range e.Fields {
				items = append(items, field.Value)
			}
			parts, ok = r.values(items)
		default:
			ok = false
		}
		if !ok {
			return nil, false
		}
		values = append(values, parts...)
	}
	return values, true
}

// passOver notes what a statement assigns, and warns if it might bear on trust anchors.
func (r *luaReader) passOver(at spot, statement ast.Stmt) {
	var words, assigned []string
	var values []ast.Expr
	escapes := false
	walk(reflect.ValueOf(statement), false, func(node any, inFunction bool) bool {
		switch n := node.(type) {
		case *ast.FuncCallExpr:
			if args, _ := r.values(n.Args); dottedName(n.Func) == "require" && len(args) == 1 && slices.Contains(luaHarmless, args[0]) {
				return false
			}
			escapes = escapes || dottedName(n.Func) == "os.exit"
			return dottedName(n.Func) != "trust_anchors.summary"
		case *ast.IdentExpr:
			words, escapes = append(words, n.Value), escapes || slices.Contains(luaEscapes, n.Value)
		case *ast.StringExpr:
			words = append(words, n.Value)
		case *ast.ArithmeticOpExpr:
			if unit, ok := n.Rhs.(*ast.IdentExpr); ok && values != nil && !inFunction && !slices.Contains(slices.Concat(luaUnits, r.defined), unit.Value) {
				r.warn(Unfollowed, at, "%s is not a unit or a name that was set before, so %s may not start", unit.Value, r.Program)
			}
		case *ast.ReturnStmt, *ast.GotoStmt:
			escapes = escapes || !inFunction
		case *ast.FuncName:
			assigned = append(assigned, dottedName(n.Func))
		case *ast.LocalAssignStmt:
			if assigned = append(assigned, n.Names...); node == statement {
				values = n.Exprs
			}
		case *ast.AssignStmt:
			for _, target := range n.Lhs {
				assigned = append(assigned, dottedName(target))
			}
			if node == statement {
				values = n.Rhs
			}
		}
		return true
	})
	if words = r.carry(words, assigned); escapes || r.suspect(words) {
		r.warn(Unfollowed, at, "cannot follow this Lua, which may change what %s validates. Only plain calls with constant arguments are read", r.Program)
	}
	value, constant := r.values(values)
	for _, name := range assigned {
		delete(r.constants, name)
	}
	// A name that is assigned twice may be changed by a function, or differ between scopes.
	if constant && len(assigned) == 1 && len(value) == 1 && !slices.Contains(r.defined, assigned[0]) {
		r.constants[assigned[0]] = value[0]
	}
	r.defined = append(r.defined, assigned...)
}

// carry adds what a statement's names stand for to its words, and passes that on to the names that it sets.
func (r *luaReader) carry(words, assigned []string) []string {
	for _, word := range words {
		words = append(words, r.carriers[word]...)
	}
	for _, name := range assigned {
		for _, word := range r.carried {
			if slices.Contains(words, word) && !slices.Contains(r.carriers[name], word) {
				r.carriers[name] = append(r.carriers[name], word)
			}
		}
	}
	return words
}

// walk visits every node of a syntax tree, for which the parser has no helper.
func walk(v reflect.Value, inFunction bool, visit func(node any, inFunction bool) bool) {
	switch v.Kind() {
	case reflect.Interface:
		walk(v.Elem(), inFunction, visit)
	case reflect.Pointer:
		if !v.IsNil() && visit(v.Interface(), inFunction) {
			_, isFunction := v.Interface().(*ast.FunctionExpr)
			walk(v.Elem(), inFunction || isFunction, visit)
		}
	case reflect.Slice:
		for i := range v.Len() {
			walk(v.Index(i), inFunction, visit)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			walk(v.Field(i), inFunction, visit)
		}
	}
}

// literal finds text within a string, at or after a spot, and reports whether that string is in long brackets.
func (at spot) literal(text string) (offset int, long, found bool) {
	for _, m := range luaLexicon.FindAllStringSubmatchIndex(at.src.text, -1) {
		if m[2] < at.offset {
			continue
		}
		if i := strings.Index(at.src.text[m[2]:m[3]], text); i >= 0 {
			return m[2] + i, at.src.text[m[2]] == '[', true
		}
	}
	return 0, false, false
}
