package config

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"

	"go.yaml.in/yaml/v3"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/strictyaml"
	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

// Folder is a deployment's folder.
type Folder string

// What a folder holds.
const (
	SettingsFile   = "rollcall.yaml"
	RolloverFile   = "rollover.yaml"
	SecretsFile    = "secrets.yaml"
	DelegationFile = "delegation.zone"
	KeysDir        = "keys"
	NATSDir        = "nats"
	ClickHouseDir  = "clickhouse"
)

// DemoFile marks a folder as the demo's, which no deployment may use.
const DemoFile = "rollcall-demo.yaml"

const maxFileBytes = 1 << 20

// Path returns where a name leads, taking a relative one from the folder.
func (f Folder) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(string(f), name)
}

// Settings returns the defaults overlaid with the settings file. The caller
// adds variables and flags, and then calls [Settings.Validate].
func (f Folder) Settings() (Settings, error) {
	s := Defaults()
	if _, err := os.Stat(f.Path(DemoFile)); err == nil {
		return s, fmt.Errorf("%s holds a demo's simulated data: a deployment needs its own folder, from 'rollcall init'", f)
	}
	err := f.read(SettingsFile, Version, &s)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s has no %s: run 'rollcall init' first, or point --dir at its folder", f, SettingsFile)
	}
	return s, err
}

func (f Folder) read(name string, newest int, into any) error {
	path := f.Path(name)
	data, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return err
	}
	if err := decode(data, newest, into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func decode(data []byte, newest int, into any) error {
	node, err := strictyaml.Parse(data)
	if err != nil {
		return err
	}
	if v := strictyaml.Version(node); v > newest {
		return fmt.Errorf("it has format %d, and this release reads up to %d: upgrade Rollcall", v, newest)
	}
	return strictyaml.Decode(node, into)
}

// CreateSettings writes the settings file, which must not exist. It is private
// because the address of an outside server may hold a password.
func (f Folder) CreateSettings(s Settings) error {
	var node yaml.Node
	if err := node.Encode(s); err != nil {
		return err
	}
	annotate(&node, reflect.TypeOf(s))
	out := bytes.NewBufferString("# A flag overrides a variable (web.http_port is ROLLCALL_WEB_HTTP_PORT), which\n" +
		"# overrides this file. Relative paths start from this folder.\n\n")
	enc := yaml.NewEncoder(out)
	enc.SetIndent(2)
	if err := errors.Join(enc.Encode(&node), enc.Close()); err != nil {
		return err
	}
	return atomicfile.Create(f.Path(SettingsFile), out.Bytes(), 0o600)
}

// annotate puts each field's description above its key.
func annotate(mapping *yaml.Node, t reflect.Type) {
	for i := range t.NumField() {
		field, key, value := t.Field(i), mapping.Content[2*i], mapping.Content[2*i+1]
		key.HeadComment = field.Tag.Get("doc")
		switch {
		case field.Type.Kind() == reflect.Struct:
			annotate(value, field.Type)
		case field.Type.Kind() == reflect.Slice && !isRecord(field.Type.Elem()):
			value.Style = yaml.FlowStyle
		}
	}
}
