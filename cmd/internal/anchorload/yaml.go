package anchorload

import (
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/platform/strictyaml"
)

var yamlErrorLine = regexp.MustCompile(`line (\d+): (.*)`)

// yaml returns a file's top node. Merges and tags are not followed.
func (l *loader) yaml(src *source) *yaml.Node {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(src.text), &document); err != nil {
		line, reason := 1, err.Error()
		if m := yamlErrorLine.FindStringSubmatch(reason); m != nil {
			line, _ = strconv.Atoi(m[1])
			reason = m[2]
		}
		l.fail(placedError{src.at(line).warning(Rejected, "this is not YAML: %s", reason)})
	}
	if len(document.Content) == 0 {
		return &yaml.Node{}
	}
	l.checkYAML(src, document.Content[0])
	return document.Content[0]
}

func (l *loader) checkYAML(src *source, node *yaml.Node) {
	if node.Tag == "!!merge" || node.Tag != "" && !strings.HasPrefix(node.Tag, "!!") {
		l.warn(Unfollowed, src.at(node.Line), "cannot follow the YAML tag %s", node.Tag)
	}
	keys := map[string]bool{}
	for i, inner := range node.Content {
		if node.Kind == yaml.MappingNode && i%2 == 0 {
			if keys[inner.Value] {
				l.warn(Rejected, src.at(inner.Line), "%s is set twice", inner.Value)
			}
			keys[inner.Value] = true
		}
		l.checkYAML(src, inner)
	}
}

// child returns a key's value, or an empty node.
func child(node *yaml.Node, key string) *yaml.Node {
	for i := 0; node.Kind == yaml.MappingNode && i+1 < len(node.Content); i += 2 {
		if node.Content[i].Value == key {
			return strictyaml.Unalias(node.Content[i+1])
		}
	}
	return &yaml.Node{}
}

func items(node *yaml.Node) (list []*yaml.Node) {
	for i := 0; node.Kind == yaml.SequenceNode && i < len(node.Content); i++ {
		list = append(list, strictyaml.Unalias(node.Content[i]))
	}
	return list
}
