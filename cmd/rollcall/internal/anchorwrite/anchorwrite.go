// Package anchorwrite replaces one zone's keys in a trust anchor file, in the
// syntax of the program that reads it.
package anchorwrite

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/miekg/dns"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
	"github.com/rollcall-dns/rollcall/resolverlab/trustanchor/anchorfile"
)

// Change says what to save.
type Change struct {
	// File gives the anchors of other zones, which are kept.
	File anchorfile.File
	// Keys replace those of their zone. There is at least one.
	Keys []*dns.DNSKEY
	// Format is one of Formats, or empty for that of File.
	Format string
	// Output is where to write, or empty for File's own path.
	Output string
}

// Save writes the file, and returns the path of a copy of the one that it
// replaced, if there was one. The mode and the owner stay as they were.
func Save(c Change) (backup string, err error) {
	data, err := os.ReadFile(c.File.Path)
	if err == nil {
		data, err = textfile.Decode(data)
	}
	if err != nil {
		return "", err
	}
	if sameFile(c.Output, c.File.Path) {
		c.Output = ""
	}
	text, err := c.render(string(data))
	if err != nil {
		return "", err
	}
	path := c.Output
	if path == "" {
		path = c.File.Path
	}
	if _, err := anchorfile.Parse(path, []byte(text), time.Time{}); err != nil {
		return "", fmt.Errorf("the new file would not load: %w", err)
	}
	return replace(path, []byte(text))
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

func replace(path string, data []byte) (backup string, err error) {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", atomicfile.Create(path, data, 0o644)
	}
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a regular file", path)
	}
	// A link stays a link, and the file behind it changes.
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return "", err
	}
	if backup, err = keepCopy(path, info); err != nil {
		return "", err
	}
	if err := atomicfile.Write(path, data, info.Mode().Perm()); err != nil {
		return "", err
	}
	return backup, keepOwner(path, info)
}

// keepCopy never replaces an earlier copy. The name ends in a tilde, which
// programs that load a whole folder, such as dnsmasq, pass over.
func keepCopy(path string, info fs.FileInfo) (string, error) {
	old, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for n := 1; ; n++ {
		backup := fmt.Sprintf("%s.~%d~", path, n)
		err := atomicfile.Create(backup, old, info.Mode().Perm())
		if err == nil {
			// If the owner cannot be kept, this finds out while the file is still whole.
			return backup, keepOwner(backup, info)
		}
		if !errors.Is(err, fs.ErrExist) {
			return "", err
		}
	}
}
