package strictyaml

import (
	"bytes"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"
)

type sample struct {
	Name   string            `yaml:"name"`
	Port   uint16            `yaml:"port"`
	On     *bool             `yaml:"on"`
	Wait   time.Duration     `yaml:"wait"`
	Hosts  []netip.Addr      `yaml:"hosts"`
	Counts map[string]int    `yaml:"counts"`
	Parts  []sample          `yaml:"parts"`
	Named  map[string]sample `yaml:"named"`
}

// Whatever is accepted, the library's own strict mode reads the same way.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		"name: a\nport: 53\non: true\nwait: 90s\nhosts: [192.0.2.1]\ncounts: {a: 1}\n",
		"parts: [&a {port: 1}, {<<: [*a], name: b}]\nnamed: {x: *a}\n", "prot: 53\n", "port: 053\n", "&a {parts: [*a]}", "a: 1\n---\n",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		node, err := Parse(data)
		var got, want sample
		if err != nil || Decode(node, &got) != nil {
			return
		}
		strict := yaml.NewDecoder(bytes.NewReader(data))
		strict.KnownFields(true)
		if err := strict.Decode(&want); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("read %+v, where the library reads %+v, %v", got, want, err)
		}
	})
}
