package input

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Stdin is the name that stands for standard input.
const Stdin = "-"

// File is a capture to read.
type File struct {
	Name string
	// Size is 0 for a pipe.
	Size int64
	err  error
}

// Open returns the file's content, or the reason why it could not be listed.
func (f File) Open(stdin io.Reader) (io.ReadCloser, error) {
	switch {
	case f.err != nil:
		return nil, f.err
	case f.Name == Stdin:
		return io.NopCloser(stdin), nil
	}
	file, err := os.Open(f.Name)
	if err != nil {
		return nil, withoutPath(err)
	}
	return file, nil
}

// List expands folders, at any depth. A file that is named twice is listed once.
// A name that cannot be read is listed too, and fails when it is opened.
func List(names []string) []File {
	l := lister{seen: map[int64][]fs.FileInfo{}}
	for _, name := range names {
		if name != Stdin {
			l.add(name, true)
		} else if !slices.Contains(l.files, File{Name: Stdin}) {
			l.files = append(l.files, File{Name: Stdin})
		}
	}
	return l.files
}

type lister struct {
	files []File
	// seen is by size, to keep the search short. It also ends loops of links.
	seen map[int64][]fs.FileInfo
}

func (l *lister) add(name string, named bool) {
	refuse := func(err error) { l.files = append(l.files, File{Name: name, err: withoutPath(err)}) }
	info, err := os.Stat(name)
	if err != nil {
		refuse(err)
		return
	}
	if slices.ContainsFunc(l.seen[info.Size()], func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
		return
	}
	l.seen[info.Size()] = append(l.seen[info.Size()], info)
	switch {
	case info.IsDir():
		entries, err := os.ReadDir(name)
		if err != nil {
			refuse(err)
		} else if len(entries) == 0 && named {
			refuse(errors.New("the folder is empty"))
		}
		for _, entry := range entries {
			l.add(filepath.Join(name, entry.Name()), false)
		}
	case named || info.Mode().IsRegular():
		l.files = append(l.files, File{Name: name, Size: info.Size()})
	default: // a pipe that nobody writes would never end
		refuse(errors.New("not a regular file"))
	}
}

// withoutPath drops the name, which the caller gives with every error.
func withoutPath(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	return err
}
