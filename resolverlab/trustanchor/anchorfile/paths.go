package anchorfile

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/rollcall-dns/rollcall/internal/dns/usualfiles"
)

// UsualPaths returns the files on this host where resolvers usually keep trust
// anchors. Some are general settings, for which [Read] may give [ErrNoAnchor].
func UsualPaths() []string { return existing(usualfiles.Patterns()) }

func existing(patterns []string) []string {
	var paths []string
	var seen []os.FileInfo
	for _, pattern := range patterns {
		matches, _ := filepath.Glob(pattern) // fails only on a malformed pattern
		for _, path := range matches {
			info, err := os.Stat(path)
			if err != nil || !info.Mode().IsRegular() || slices.ContainsFunc(seen, func(s os.FileInfo) bool { return os.SameFile(s, info) }) {
				continue
			}
			paths, seen = append(paths, path), append(seen, info)
		}
	}
	return paths
}
