package inventory

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/platform/strictyaml"
)

var (
	yamlStart = regexp.MustCompile(`^\s*(- |---\s*$|\{|\[\s*($|["{]))`)
	yamlKey   = regexp.MustCompile(`^\s*[\w.-]+:(\s|$)`)
)

// isYAML goes by the content where the file's name does not say.
func isYAML(text, extension string) bool {
	switch extension {
	case ".yaml", ".yml", ".json":
		return true
	case ".csv", ".tsv":
		return false
	}
	keys, others := 0, 0
	for line := range strings.Lines(text) {
		switch line = strings.TrimSpace(line); {
		case line == "" || line[0] == '#':
		case yamlStart.MatchString(line):
			return true
		case yamlKey.MatchString(line):
			keys++
		default:
			others++
		}
	}
	return keys > 0 && others == 0
}

func (l *list) readYAML(text string) error {
	top, err := strictyaml.Parse([]byte(text))
	if err != nil {
		return err
	}
	// This refuses repeated keys, and aliases that loop or expand without bound.
	if err := strictyaml.Decode(top, new(any)); err != nil {
		return err
	}
	if version := strictyaml.Version(top); version > 1 {
		return fmt.Errorf("it has version %d, and this release reads version 1", version)
	}
	return l.walk(top, "", nil)
}

// walk reads a node that lies under a key, which names one resolver or a group of them.
func (l *list) walk(node *yaml.Node, key string, groups []string) error {
	node = strictyaml.Unalias(node)
	switch isEmpty := node.Kind == yaml.MappingNode && len(node.Content) == 0; {
	case isEmpty && key != "" && !isAddress(key):
		return fmt.Errorf("line %d has no address", node.Line)
	case (isEmpty || node.ShortTag() == "!!null") && isAddress(key):
		return l.addRow(node.Line, row{addresses: []string{key}, groups: groups})
	case node.Kind == yaml.ScalarNode:
		return l.addRow(node.Line, row{name: key, addresses: splitAddresses(tidy(node.Value)), groups: groups})
	case node.Kind == yaml.MappingNode && isEntry(node):
		return l.readEntry(node, key, groups)
	case key != "":
		groups = append(slices.Clip(groups), key)
	}
	if node.Kind == yaml.MappingNode {
		return l.readGroup(node, groups)
	}
	for _, item := range node.Content {
		if err := l.walk(item, "", groups); err != nil {
			return err
		}
	}
	return nil
}

// containers are keys that hold resolvers, and name no group.
var containers = []string{"resolvers", "servers", "hosts", "groups"}

func (l *list) readGroup(node *yaml.Node, groups []string) error {
	var members [][2]*yaml.Node
	for _, pair := range pairsOf(node) {
		f, value := fieldOf(pair[0].Value), pair[1]
		isLabel := value.Kind == yaml.ScalarNode && !mayBeAddress(value.Value)
		switch {
		case isLabel && pair[0].Value == "version":
		case isLabel && (f == nameField || f == groupField) && len(node.Content) > 2:
			groups = append(slices.Clip(groups), value.Value)
		default:
			members = append(members, pair)
		}
	}
	if len(members) == 0 && len(node.Content) > 2 {
		return fmt.Errorf("line %d has no address", node.Line)
	}
	for _, pair := range members {
		key := tidy(pair[0].Value)
		if slices.Contains(containers, strings.ToLower(key)) {
			key = ""
		}
		if err := l.walk(pair[1], key, groups); err != nil {
			return err
		}
	}
	return nil
}

func isEntry(node *yaml.Node) bool {
	return slices.ContainsFunc(pairsOf(node), func(pair [2]*yaml.Node) bool {
		f := fieldOf(pair[0].Value)
		return f == addressField || f == hostField && pair[1].Kind == yaml.ScalarNode
	})
}

func (l *list) readEntry(node *yaml.Node, name string, groups []string) error {
	var cells []cell
	for _, pair := range pairsOf(node) {
		f, values := fieldOf(pair[0].Value), pair[1:]
		if pair[1].Kind == yaml.SequenceNode {
			values = pair[1].Content
		}
		for _, value := range values {
			switch value = strictyaml.Unalias(value); {
			case value.ShortTag() == "!!null":
			case value.Kind != yaml.ScalarNode, f == unknown && isAddress(value.Value):
				return fmt.Errorf("line %d: %.80q is not understood here: a resolver has name, address, port and groups", pair[0].Line, pair[0].Value)
			default:
				cells = append(cells, cell{f, tidy(value.Value)})
			}
		}
	}
	r := rowOf(append(cells, cell{nameField, name}))
	r.groups = slices.Concat(groups, r.groups)
	return l.addRow(node.Line, r)
}

// pairsOf returns a mapping's keys and values, with those that it merges in.
func pairsOf(node *yaml.Node) (pairs [][2]*yaml.Node) {
	var merged []*yaml.Node
	for i := 0; i+1 < len(node.Content); i += 2 {
		switch key, value := strictyaml.Unalias(node.Content[i]), strictyaml.Unalias(node.Content[i+1]); {
		case key.ShortTag() != "!!merge":
			pairs = append(pairs, [2]*yaml.Node{key, value})
		case value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		default:
			merged = append(merged, value)
		}
	}
	for _, other := range merged {
		for _, pair := range pairsOf(strictyaml.Unalias(other)) {
			if !slices.ContainsFunc(pairs, func(own [2]*yaml.Node) bool { return own[0].Value == pair[0].Value }) {
				pairs = append(pairs, pair)
			}
		}
	}
	return pairs
}
