package anchorload

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rollcall-dns/rollcall/internal/platform/textfile"
)

const (
	maxFileSize = 16 << 20
	// maxLinks is Linux's limit.
	maxLinks = 40
)

// Host is a tree of files in which a resolver runs.
type Host struct {
	// Root is the folder that stands for "/", or empty for this host's own.
	Root string
	// Edits replace the content of files, by real path. Nil stands for a file that is gone.
	Edits map[string][]byte
}

func (h Host) absolute(path string) (string, error) {
	if h.Root == "" {
		return filepath.Abs(path)
	}
	if inner, ok := strings.CutPrefix(filepath.Clean(path), filepath.Clean(h.Root)+string(filepath.Separator)); ok {
		path = inner
	}
	return filepath.Join("/", path), nil
}

// name returns a path as a person on this host would type it.
func (h Host) name(path string) string {
	if h.Root == "" {
		return path
	}
	path, _ = h.absolute(path) // fails only without a root
	return filepath.Join(h.Root, path)
}

// real follows symbolic links as the resolver would, so that none leads out of the root.
func (h Host) real(path string) string {
	volume := filepath.VolumeName(path)
	done, rest := volume+"/", strings.Split(filepath.ToSlash(path[len(volume):]), "/")
	for links := 0; len(rest) > 0; {
		next := filepath.Join(done, rest[0])
		rest = rest[1:]
		target, err := os.Readlink(filepath.Join(h.Root, next))
		if err != nil || next == "/" { // the root itself may be a link, as a process's is
			done = next
			continue
		}
		if links++; links > maxLinks {
			return "" // opens nothing
		}
		if filepath.IsAbs(target) {
			volume = filepath.VolumeName(target)
			done, target = volume+"/", target[len(volume):]
		}
		rest = append(strings.Split(filepath.ToSlash(target), "/"), rest...)
	}
	return filepath.Join(h.Root, done)
}

// read refuses devices and pipes, which any user's process could name, and which may never end.
func (h Host) read(path string) ([]byte, error) {
	resolved := h.real(path)
	if data, edited := h.Edits[resolved]; edited && data != nil {
		return data, nil
	} else if edited {
		return nil, fs.ErrNotExist
	}
	if resolved == filepath.Join(h.Root, os.DevNull) {
		return nil, nil
	}
	info, err := os.Stat(resolved)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", h.name(path))
	}
	return textfile.ReadRaw(resolved, maxFileSize)
}

func (h Host) exists(path string) bool {
	resolved := h.real(path)
	if data, edited := h.Edits[resolved]; edited {
		return data != nil
	}
	_, err := os.Stat(resolved)
	return err == nil
}

// list returns the sorted names in a folder.
func (h Host) list(dir string) ([]string, error) {
	resolved := h.real(dir)
	entries, err := os.ReadDir(resolved)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	for path, data := range h.Edits {
		if data != nil && filepath.Dir(path) == resolved {
			names, err = append(names, filepath.Base(path)), nil
		}
	}
	slices.Sort(names)
	return slices.Compact(names), err
}

// glob matches as glob(3) does, which passes over names that start with a dot. It
// fails on a folder that may not be read, since that could hide a match.
func (h Host) glob(pattern string) ([]string, error) {
	if !hasWildcard(pattern) {
		if h.exists(pattern) {
			return []string{pattern}, nil
		}
		return nil, nil
	}
	dirs := []string{filepath.Dir(pattern)}
	if hasWildcard(dirs[0]) {
		var err error
		if dirs, err = h.glob(dirs[0]); err != nil {
			return nil, err
		}
	}
	var paths []string
	last := filepath.Base(pattern)
	for _, dir := range dirs {
		names, err := h.list(dir)
		if os.IsPermission(err) {
			return nil, err
		}
		for _, name := range names {
			if ok, _ := filepath.Match(last, name); ok && (name[0] != '.' || last[0] == '.') {
				paths = append(paths, filepath.Join(dir, name))
			}
		}
	}
	return paths, nil
}

func hasWildcard(pattern string) bool { return strings.ContainsAny(pattern, "*?[") }

// within resolves a path that may be relative to a folder.
func within(dir, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(dir, path)
}
