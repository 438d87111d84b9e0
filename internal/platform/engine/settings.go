package engine

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

const (
	configFile = "config.xml"
	usersFile  = "users.xml"
)

//go:embed config.xml users.xml
var templates embed.FS

// writeSettings writes ClickHouse's own configuration files into its folder.
func writeSettings(cfg Config) error {
	t, err := template.ParseFS(templates, "*.xml")
	if err != nil {
		return err
	}
	hash := sha256.Sum256([]byte(cfg.Password))
	extra := strings.TrimSpace(cfg.ExtraConfig)
	values := map[string]string{
		"UsersFile":    filepath.Join(cfg.Dir, usersFile),
		"PasswordHash": hex.EncodeToString(hash[:]),
		"Extra":        strings.TrimSuffix(strings.TrimPrefix(extra, "<clickhouse>"), "</clickhouse>"),
	}
	for _, name := range []string{configFile, usersFile} {
		var text bytes.Buffer
		if err := t.ExecuteTemplate(&text, name, values); err != nil {
			return err
		}
		if err := atomicfile.Write(filepath.Join(cfg.Dir, name), text.Bytes(), 0o600); err != nil {
			return err
		}
	}
	return nil
}
