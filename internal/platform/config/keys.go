package config

import (
	"encoding"
	"fmt"
	"reflect"
	"strconv"
	"strings"
)

const envPrefix = "ROLLCALL_"

// Key is one setting that a variable or a flag can give.
type Key struct {
	// Name is its path in the file, such as "web.http_port".
	Name string
	Doc  string

	value reflect.Value
}

// Keys lists the settings, in the file's order. The version and the lists of
// records, such as campaigns, are the file's alone.
func (s *Settings) Keys() []Key { return keysOf(reflect.ValueOf(s).Elem(), "") }

func keysOf(section reflect.Value, prefix string) []Key {
	var keys []Key
	for field, value := range section.Fields() {
		name := prefix + field.Tag.Get("yaml")
		switch {
		case value.Kind() == reflect.Struct:
			keys = append(keys, keysOf(value, name+".")...)
		case name == "version", value.Kind() == reflect.Slice && isRecord(value.Type().Elem()):
		default:
			keys = append(keys, Key{Name: name, Doc: field.Tag.Get("doc"), value: value})
		}
	}
	return keys
}

func isRecord(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && !reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// Key returns the setting with that name. It panics if there is none, which is
// a mistake in the calling code.
func (s *Settings) Key(name string) Key {
	for _, k := range s.Keys() {
		if k.Name == name {
			return k
		}
	}
	panic("config: no setting " + name)
}

// Env returns the name of the setting's environment variable.
func (k Key) Env() string { return envPrefix + strings.ToUpper(strings.ReplaceAll(k.Name, ".", "_")) }

// IsList reports whether the setting takes several values.
func (k Key) IsList() bool { return k.value.Kind() == reflect.Slice }

// String returns the value as [Key.Set] takes it.
func (k Key) String() string {
	if !k.IsList() {
		return fmt.Sprint(k.value)
	}
	items := make([]string, k.value.Len())
	for i := range items {
		items[i] = fmt.Sprint(k.value.Index(i))
	}
	return strings.Join(items, ",")
}

// Set replaces the value. A list's items are separated by commas.
func (k Key) Set(text string) error {
	if !k.IsList() {
		return parseInto(k.value, strings.TrimSpace(text))
	}
	items := strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
	list := reflect.MakeSlice(k.value.Type(), len(items), len(items))
	for i, item := range items {
		if err := parseInto(list.Index(i), item); err != nil {
			return err
		}
	}
	k.value.Set(list)
	return nil
}

func parseInto(v reflect.Value, text string) error {
	if u, ok := v.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return u.UnmarshalText([]byte(text))
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		b, err := strconv.ParseBool(text)
		if err != nil {
			return fmt.Errorf("%q is not true or false", text)
		}
		v.SetBool(b)
	case v.CanFloat():
		f, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return fmt.Errorf("%q is not a number", text)
		}
		v.SetFloat(f)
	case v.CanUint():
		n, err := strconv.ParseUint(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number from 0 to %d", text, uint64(1)<<v.Type().Bits()-1)
		}
		v.SetUint(n)
	default:
		n, err := strconv.ParseInt(text, 10, v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number", text)
		}
		v.SetInt(n)
	}
	return nil
}

// ApplyEnv takes settings from "NAME=value" pairs. It returns the names that
// start like ours but are no setting: other programs share the environment, so
// these earn a warning and not a refusal.
func (s *Settings) ApplyEnv(environ []string) (unknown []string, err error) {
	byEnv := map[string]Key{}
	for _, k := range s.Keys() {
		byEnv[k.Env()] = k
	}
	for _, pair := range environ {
		name, value, _ := strings.Cut(pair, "=")
		if k, ok := byEnv[name]; ok {
			if err := k.Set(value); err != nil {
				return nil, fmt.Errorf("%s: %w", name, err)
			}
		} else if strings.HasPrefix(name, envPrefix) {
			unknown = append(unknown, name)
		}
	}
	return unknown, nil
}
