package authserver

import "github.com/rollcall-dns/rollcall/internal/zonekeys"

// GenerateKeys is [zonekeys.Generate].
func GenerateKeys(dir, name string) error { return zonekeys.Generate(dir, name) }

// LoadKeys is [zonekeys.Load].
func LoadKeys(dir, name string) (*zonekeys.Keys, error) { return zonekeys.Load(dir, name) }
