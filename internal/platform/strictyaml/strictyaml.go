// Package strictyaml reads YAML that people wrote, and names each mistake by
// its line and its key.
package strictyaml

import (
	"bytes"
	"encoding"
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// Parse returns the top node of a file that holds one document.
func Parse(data []byte) (*yaml.Node, error) {
	for i, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d is not UTF-8: save the file in that encoding", i+1)
		}
	}
	dec := yaml.NewDecoder(bytes.NewReader(data))
	var doc, extra yaml.Node
	err := dec.Decode(&doc)
	if errors.Is(err, io.EOF) {
		return nil, errors.New("the file is empty")
	} else if err == nil {
		err = dec.Decode(&extra)
	}
	switch {
	case err == nil && extra.Content[0].ShortTag() != "!!null":
		return nil, fmt.Errorf("line %d starts another document: keep one document", extra.Line)
	case err != nil && !errors.Is(err, io.EOF):
		return nil, errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
	}
	return doc.Content[0], nil
}

// Decode fills the struct that into points to. Fields that the node leaves out
// keep their values. The library's own strict mode would do, but it speaks of
// Go types, and loses the line when a value's own parser refuses it.
func Decode(node *yaml.Node, into any) error {
	// First, because it also refuses aliases that expand without bound.
	if err := node.Decode(new(any)); err != nil {
		return errors.New(strings.Join(strings.Fields(strings.NewReplacer("yaml: ", "", "unmarshal errors:", "").Replace(err.Error())), " "))
	}
	if err := check(node, reflect.TypeOf(into).Elem(), ""); err != nil {
		return err
	}
	return node.Decode(into)
}

func check(node *yaml.Node, t reflect.Type, path string) error {
	node = Unalias(node)
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch {
	case node.ShortTag() == "!!null":
		return nil
	case parsesItself(t):
		return checkValue(node, t, path)
	case t.Kind() == reflect.Struct, t.Kind() == reflect.Map:
		return checkMapping(node, t, path)
	case t.Kind() == reflect.Slice:
		if node.Kind != yaml.SequenceNode {
			return mistake(node, path, "expected a list, such as [a, b]")
		}
		var errs []error
		for _, item := range node.Content {
			errs = append(errs, check(item, t.Elem(), path))
		}
		return errors.Join(errs...)
	default:
		return checkValue(node, t, path)
	}
}

func parsesItself(t reflect.Type) bool {
	p := reflect.PointerTo(t)
	return p.Implements(reflect.TypeFor[encoding.TextUnmarshaler]()) || p.Implements(reflect.TypeFor[yaml.Unmarshaler]())
}

func checkMapping(node *yaml.Node, t reflect.Type, path string) error {
	if node.Kind != yaml.MappingNode {
		return mistake(node, path, `expected lines of the form "key: value"`)
	}
	fields := fieldsOf(t)
	var errs []error
	for i := 0; i < len(node.Content); i += 2 {
		key, value := node.Content[i], node.Content[i+1]
		keyPath := strings.TrimPrefix(path+"."+key.Value, ".")
		switch field, known := fields[key.Value]; {
		case key.ShortTag() == "!!merge" && value.Kind == yaml.SequenceNode:
			errs = append(errs, check(value, reflect.SliceOf(t), path))
		case key.ShortTag() == "!!merge":
			errs = append(errs, check(value, t, path))
		case t.Kind() == reflect.Map:
			errs = append(errs, check(key, t.Key(), path), check(value, t.Elem(), keyPath))
		case known:
			errs = append(errs, check(value, field, keyPath))
		default:
			errs = append(errs, fmt.Errorf("line %d: unknown setting %q: those here are %s",
				key.Line, keyPath, strings.Join(slices.Sorted(maps.Keys(fields)), ", ")))
		}
	}
	return errors.Join(errs...)
}

func fieldsOf(t reflect.Type) map[string]reflect.Type {
	fields := map[string]reflect.Type{}
	if t.Kind() != reflect.Struct {
		return fields
	}
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if options == "inline" {
			maps.Copy(fields, fieldsOf(field.Type))
		} else if name != "" && name != "-" {
			fields[name] = field.Type
		}
	}
	return fields
}

func checkValue(node *yaml.Node, t reflect.Type, path string) error {
	// RFC 3339 section 5.6 allows a space for the T, which the library takes only without a zone.
	if withT := strings.Replace(node.Value, " ", "T", 1); t == reflect.TypeFor[time.Time]() && new(time.Time).UnmarshalText([]byte(withT)) == nil {
		node.Value = withT
	}
	value := reflect.New(t)
	err := node.Decode(value.Interface())
	whole := !parsesItself(t) && (value.Elem().CanInt() || value.Elem().CanUint())
	text, isText := value.Interface().(encoding.TextUnmarshaler)
	var wrongType *yaml.TypeError
	switch {
	case t == reflect.TypeFor[time.Time]():
		if err != nil || node.Kind != yaml.ScalarNode {
			return mistake(node, path, "%q is not a date such as 2027-01-27 or 2027-01-27T16:00:00Z, without quotes", node.Value)
		}
	case node.Kind != yaml.ScalarNode && (isText || errors.As(err, &wrongType)):
		return mistake(node, path, "expected a single value")
	case isText:
		// The library would take a number for a named constant as it stands.
		err = text.UnmarshalText([]byte(node.Value))
	case whole && len(node.Value) > 1 && node.Value[0] == '0':
		return mistake(node, path, "write %s without leading zeros: YAML reads it as octal", node.Value)
	case errors.As(err, &wrongType) && node.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0:
		return mistake(node, path, "%q must be %s, without quotes", node.Value, describe(value.Elem()))
	case errors.As(err, &wrongType), whole && node.ShortTag() == "!!float":
		return mistake(node, path, "%q is not %s", node.Value, describe(value.Elem()))
	}
	if err != nil {
		return mistake(node, path, "%v", err)
	}
	return nil
}

func describe(v reflect.Value) string {
	switch {
	case v.Type() == reflect.TypeFor[time.Duration]():
		return "a time such as 90s or 12h"
	case v.CanUint():
		return fmt.Sprintf("a whole number from 0 to %d", uint64(1)<<v.Type().Bits()-1)
	case v.CanInt():
		return "a whole number"
	case v.CanFloat():
		return "a number"
	case v.Kind() == reflect.Bool:
		return "true or false"
	default:
		return "valid here"
	}
}

func mistake(node *yaml.Node, path, format string, args ...any) error {
	if path != "" {
		path += ": "
	}
	return fmt.Errorf("line %d: %s%s", node.Line, path, fmt.Sprintf(format, args...))
}

// Version returns the value of a top node's "version" key, or 0. It is read
// before the rest, so that a newer file is refused as such and not for its new
// keys.
func Version(node *yaml.Node) int {
	var header struct {
		Version int `yaml:"version"`
	}
	_ = node.Decode(&header) // Decode names the mistake
	return header.Version
}

// Unalias returns the node that an alias stands for, and any other node as it is.
func Unalias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}
