// Package reload keeps what was read from a file up to date with the file.
package reload

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

// Interval is how often files are looked at. A change is taken up at the second
// look, so a writer may pause this long without being read half-way.
const Interval = 2 * time.Second

// File is the last good reading of a file.
type File[T any] struct {
	paths func() []string
	read  func() (*T, error)
	log   *slog.Logger
	value atomic.Pointer[T]

	// seen is the files at the last look, and tried at the last reading. Nil is
	// a file that was not there.
	seen, tried []os.FileInfo
	// refusal is why the system did not let that reading happen, if it did not.
	refusal string
}

// Open reads a file for the first time. What read returns must not depend on
// the file afterwards, as a mapping would. The log may be nil.
func Open[T any](path string, read func(path string) (*T, error), log *slog.Logger) (*File[T], error) {
	return OpenAll(func() []string { return []string{path} }, func() (*T, error) { return read(path) }, log)
}

// OpenAll is [Open] for files that are read together, the first of which stands for
// them in the log. One may be absent, and the list may change with a reading.
func OpenAll[T any](paths func() []string, read func() (*T, error), log *slog.Logger) (*File[T], error) {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	f := &File[T]{paths: paths, read: read, log: log.With("file", paths()[0])}
	f.seen = f.stat()
	f.tried = f.seen
	value, err := read()
	if err != nil {
		return nil, err
	}
	f.value.Store(value)
	return f, nil
}

// Get returns the last good reading, or nil if f is nil. Any goroutine may call it.
func (f *File[T]) Get() *T {
	if f == nil {
		return nil
	}
	return f.value.Load()
}

// Refresh looks at the file, and reads it if it has changed and then stood
// still since the last look. A bad or missing file is logged once and changes
// nothing. One that the system refused is tried again at each look, as the cure,
// such as chown, need not change the file. Only one goroutine may call it.
func (f *File[T]) Refresh() {
	before := f.seen
	f.seen = f.stat()
	again, refusal := same(f.tried, f.seen), f.refusal
	if !same(before, f.seen) || again && refusal == "" {
		return
	}
	value, err := f.read()
	if !same(f.seen, f.stat()) {
		return
	}
	f.tried, f.refusal = f.seen, ""
	if err != nil {
		if errors.As(err, new(*fs.PathError)) {
			f.refusal = err.Error()
		}
		if !again || f.refusal != refusal {
			f.log.Error("keeping the file as it was last read", "error", err)
		}
		return
	}
	f.value.Store(value)
	f.log.Info("read the file again")
}

// Run calls refresh every [Interval] until ctx ends.
func Run(ctx context.Context, refresh func()) {
	ticker := time.NewTicker(Interval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			refresh()
		case <-ctx.Done():
			return
		}
	}
}

func (f *File[T]) stat() (all []os.FileInfo) {
	for _, path := range f.paths() {
		info, err := os.Stat(path)
		if err != nil {
			info = nil // reading will name the cause
		}
		all = append(all, info)
	}
	return all
}

func same(a, b []os.FileInfo) bool { return slices.EqualFunc(a, b, sameFile) }

func sameFile(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
}
