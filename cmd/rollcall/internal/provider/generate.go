package provider

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/dns/zonefile"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/resolverlab/history"
)

// Generated names the files of a made-up history, and its first and last key tags.
type Generated struct {
	Anchors string `json:"anchors"`
	First   uint16 `json:"first"`
	History string `json:"history"`
	Keyset  string `json:"keyset"`
	Last    uint16 `json:"last"`
}

// Generate makes up a zone's history, and writes it in dir.
func Generate(cfg history.GenerateConfig, origin, dir string) (Generated, error) {
	if err := zonefile.CheckNames(cfg.Zone, origin); err != nil {
		return Generated{}, err
	}
	keys, keysets, err := history.Generate(cfg)
	if err != nil {
		return Generated{}, err
	}
	list, err := history.Build(cfg.Zone, origin, keysets)
	if err != nil {
		return Generated{}, err
	}
	made := Generated{
		Anchors: filepath.Join(dir, "anchor.ds"), History: filepath.Join(dir, "history.zone"), Keyset: filepath.Join(dir, "keyset.zone"),
		First: keys[0].Tag(), Last: keys[len(keys)-1].Tag(),
	}
	return made, createZoneFiles(dir, map[string][]dns.RR{
		made.Anchors: {keys[0].DS()}, made.History: list, made.Keyset: keysets[len(keysets)-1].Records(cfg.Zone),
	})
}

// createZoneFiles writes nothing if any of the files is there.
func createZoneFiles(dir string, files map[string][]dns.RR) error {
	for path := range files {
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s exists: give --dir another folder", path)
		}
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for path, records := range files {
		if err := atomicfile.Create(path, []byte(zonefile.Text(records...)), 0o644); err != nil {
			return err
		}
	}
	return nil
}
