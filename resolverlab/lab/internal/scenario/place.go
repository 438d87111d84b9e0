package scenario

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/platform/strictyaml"
)

// A place is where in the file a value is. That of a value which was left out
// has the line of what should have held it.
type place struct {
	node *yaml.Node
	path string
	errs *[]error
}

func (p place) content(kind yaml.Kind) []*yaml.Node {
	node := p.node
	node = strictyaml.Unalias(node)
	if node.Kind != kind {
		return nil
	}
	return node.Content
}

func (p place) key(name string) place {
	pairs := p.content(yaml.MappingNode)
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i].Value == name {
			p.node = pairs[i+1]
		}
	}
	p.path = strings.TrimPrefix(p.path+"."+name, ".")
	return p
}

// given reports whether a key has a value, of its own or by a merge.
func (p place) given(name string) bool {
	var values map[string]any
	return p.node.Decode(&values) == nil && values[name] != nil
}

// item passes over empty items, as the decoder does.
func (p place) item(i int) place {
	items := slices.DeleteFunc(slices.Clone(p.content(yaml.SequenceNode)), func(n *yaml.Node) bool { return n.ShortTag() == "!!null" })
	if i < len(items) {
		p.node = items[i]
	}
	return p
}

func (p place) fail(format string, args ...any) {
	*p.errs = append(*p.errs, fmt.Errorf("line %d: %s: %s", p.node.Line, p.path, fmt.Sprintf(format, args...)))
}

// need reports a mistake unless ok, which it returns.
func (p place) need(ok bool, format string, args ...any) bool {
	if !ok {
		p.fail(format, args...)
	}
	return ok
}

func (p place) between(value, low, high float64) {
	p.need(low <= value && value <= high, "%v is not from %v to %v", value, low, high)
}

func (p place) oneOf(value string, known []string) bool {
	switch {
	case slices.Contains(known, value):
		return true
	case len(known) == 0:
		p.fail("%q is not defined", value)
	case value == "":
		p.fail("give one of %s", strings.Join(known, ", "))
	default:
		p.fail("%q is not one of %s", value, strings.Join(known, ", "))
	}
	return false
}

func (p place) allOf(values, known []string) {
	for i, value := range values {
		p.item(i).oneOf(value, known)
	}
}

func (p place) distinct(values []string) {
	for i, value := range values {
		p.item(i).need(slices.Index(values, value) == i, "%q is listed twice", value)
	}
}

// define adds a new name to a list.
func (p place) define(name string, names *[]string) {
	if p.need(name != "", "it is missing") && p.need(!slices.Contains(*names, name), "%q is defined twice", name) {
		*names = append(*names, name)
	}
}
