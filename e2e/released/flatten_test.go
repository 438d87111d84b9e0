package released

import (
	"fmt"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"
)

const module = "github.com/rollcall-dns/rollcall/"

// flatten writes the packages' API as the source of one package.
//
// apidiff knows another package's type only by its path and name, so it would
// take a move for a break, and would miss a lost field. Within one package it
// pairs unexported types by where they are used, and compares their fields and
// methods. So every type of this module that the API can reach is declared here
// as unexported, and the names that other modules can spell are exported.
func flatten(packages []*types.Package) string {
	f := flattener{imports: map[string]bool{}, declared: map[string]string{}}
	var api strings.Builder
	for _, p := range packages {
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				fmt.Fprintln(&api, f.object(object))
			}
		}
	}
	var source strings.Builder
	source.WriteString("package api\n\n")
	for _, path := range slices.Sorted(maps.Keys(f.imports)) {
		fmt.Fprintf(&source, "import %s %q\n", identifier(path), path)
	}
	source.WriteString("\n" + api.String())
	for _, name := range slices.Sorted(maps.Keys(f.declared)) {
		source.WriteString("\n" + f.declared[name])
	}
	return source.String()
}

type flattener struct {
	imports  map[string]bool
	declared map[string]string
}

var punctuation = regexp.MustCompile(`\W`)

func identifier(path string) string { return punctuation.ReplaceAllString(path, "_") }

func flatName(o types.Object) string {
	return identifier(strings.TrimPrefix(o.Pkg().Path(), module)) + "_" + o.Name()
}

func (f flattener) object(o types.Object) string {
	name := flatName(o)
	name = strings.ToUpper(name[:1]) + name[1:]
	switch o := o.(type) {
	case *types.Const:
		if basic, ok := o.Type().(*types.Basic); ok && basic.Info()&types.IsUntyped != 0 {
			return fmt.Sprintf("const %s = %s", name, o.Val().ExactString())
		}
		return fmt.Sprintf("const %s %s = %s", name, f.spell(o.Type()), o.Val().ExactString())
	case *types.Func:
		if declared, _ := f.typeParams(o.Signature().TypeParams()); declared != "" {
			return "func " + name + declared + f.signature(o.Signature()) + " {}"
		}
		return "func " + name + f.signature(o.Signature())
	case *types.TypeName:
		declared, used := f.typeParams(o.Type().(interface{ TypeParams() *types.TypeParamList }).TypeParams())
		if o.IsAlias() {
			used = ""
		}
		return fmt.Sprintf("type %s%s = %s%s", name, declared, f.spell(o.Type()), used)
	}
	return fmt.Sprintf("var %s %s", name, f.spell(o.Type()))
}

func (f flattener) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		return f.named(t)
	case *types.Pointer:
		return "*" + f.spell(t.Elem())
	case *types.Slice:
		return "[]" + f.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), f.spell(t.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", f.spell(t.Key()), f.spell(t.Elem()))
	case *types.Chan:
		return map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}[t.Dir()] + f.spell(t.Elem())
	case *types.Signature:
		return "func" + f.signature(t)
	case *types.Struct:
		return "struct {\n" + f.fields(t) + "}"
	case *types.Interface:
		if t.IsMethodSet() && !t.Empty() {
			return "interface {\n" + f.methods(t) + "}"
		}
	}
	return types.Unalias(t).String()
}

func (f flattener) named(t *types.Named) string {
	var name string
	switch o := t.Obj(); {
	case o.Pkg() == nil:
		name = o.Name()
	case strings.HasPrefix(o.Pkg().Path(), module):
		name = flatName(o)
		f.declare(name, t.Origin())
	default:
		f.imports[o.Pkg().Path()] = true
		name = identifier(o.Pkg().Path()) + "." + o.Name()
	}
	var args []string
	for arg := range t.TypeArgs().Types() {
		args = append(args, f.spell(arg))
	}
	return name + brackets(args)
}

func (f flattener) declare(name string, t *types.Named) {
	if _, ok := f.declared[name]; ok {
		return
	}
	f.declared[name] = "" // a type may lead back to itself
	declared, _ := f.typeParams(t.TypeParams())
	lines := []string{fmt.Sprintf("type %s%s %s\n", name, declared, f.spell(t.Underlying()))}
	for method := range t.Methods() {
		if !method.Exported() {
			continue
		}
		_, used := f.typeParams(method.Signature().RecvTypeParams())
		receiver := name + used
		if _, ok := method.Signature().Recv().Type().(*types.Pointer); ok {
			receiver = "*" + receiver
		}
		lines = append(lines, fmt.Sprintf("func (%s) %s%s\n", receiver, method.Name(), f.signature(method.Signature())))
	}
	slices.Sort(lines[1:])
	f.declared[name] = strings.Join(lines, "")
}

func (f flattener) fields(t *types.Struct) string {
	var lines strings.Builder
	for field := range t.Fields() {
		if field.Embedded() {
			fmt.Fprintf(&lines, "\t%s\n", f.spell(field.Type()))
		}
		// An embedded type of ours has lost its name, by which it is also a field.
		if field.Exported() {
			if spelled := f.spell(field.Type()); !field.Embedded() || !strings.HasSuffix(spelled, "."+field.Name()) {
				fmt.Fprintf(&lines, "\t%s %s\n", field.Name(), spelled)
			}
		}
	}
	if !types.Comparable(t) {
		lines.WriteString("\tincomparable func()\n")
	}
	return lines.String()
}

func (f flattener) methods(t *types.Interface) string {
	var lines, sealed string
	for method := range t.Methods() {
		if method.Exported() {
			lines += "\t" + method.Name() + f.signature(method.Signature()) + "\n"
		} else {
			sealed = "\tsealed()\n"
		}
	}
	return lines + sealed
}

func (f flattener) signature(t *types.Signature) string {
	list := func(tuple *types.Tuple) (spelled []string) {
		for v := range tuple.Variables() {
			spelled = append(spelled, f.spell(v.Type()))
		}
		return spelled
	}
	params := list(t.Params())
	if last := len(params) - 1; t.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	return strings.TrimSuffix(fmt.Sprintf("(%s) (%s)", strings.Join(params, ", "), strings.Join(list(t.Results()), ", ")), " ()")
}

func (f flattener) typeParams(list *types.TypeParamList) (declared, used string) {
	var constrained, names []string
	for param := range list.TypeParams() {
		names = append(names, param.Obj().Name())
		constrained = append(constrained, param.Obj().Name()+" "+f.spell(param.Constraint()))
	}
	return brackets(constrained), brackets(names)
}

func brackets(list []string) string {
	if len(list) == 0 {
		return ""
	}
	return "[" + strings.Join(list, ", ") + "]"
}
