// Package backup copies a deployment's folder to an archive, and back.
//
// An archive is a tar file under gzip, whose checksum covers all of it. Its
// first member is a [Manifest], and the rest are the folder's contents.
package backup

import (
	"archive/tar"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const (
	manifestName = "rollcall-backup.json"
	version      = 1
)

// Manifest describes an archive.
type Manifest struct {
	Version int       `json:"version"`
	Release string    `json:"release"`
	Zone    string    `json:"zone"`
	Created time.Time `json:"created"`
}

// Write saves a folder, whose embedded servers must be stopped.
func Write(ctx context.Context, folder config.Folder, out io.Writer, m Manifest) error {
	dir, err := resolve(string(folder))
	if err != nil {
		return err
	}
	release, err := lockServers(dir)
	defer release()
	if err != nil {
		return err
	}
	m.Version = version
	return pack(ctx, out, dir, m)
}

// WriteFile saves a folder to a new file, which gets its name only when it is whole.
func WriteFile(ctx context.Context, folder config.Folder, file string, m Manifest) error {
	dir, err := resolve(string(folder))
	if err != nil {
		return err
	}
	parent, err := resolve(filepath.Dir(file))
	if err != nil {
		return fmt.Errorf("looking for the folder of %s: %w", file, err)
	}
	if _, err := os.Lstat(file); err == nil {
		return fmt.Errorf("%s already exists, so nothing was changed: choose a new name", file)
	}
	if within(dir, parent) {
		return fmt.Errorf("%s is inside the folder that it would hold: choose another place", file)
	}
	// Not a hidden name: a killed run leaves this file, with private keys in it.
	out, err := os.CreateTemp(parent, filepath.Base(file)+".*.partial") // mode 0600
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(out.Name()) }()
	if err := errors.Join(Write(ctx, folder, out, m), out.Sync(), out.Close()); err != nil {
		return err
	}
	// A link, unlike a rename, cannot overwrite. Not every file system has them.
	if err = os.Link(out.Name(), file); err != nil && !errors.Is(err, fs.ErrExist) {
		err = os.Rename(out.Name(), file)
	}
	if err == nil {
		_ = atomicfile.SyncDir(parent) // not every file system allows it
	}
	return err
}

var errInterrupted = errors.New("it was interrupted, and nothing was kept")

// interruptible lets Ctrl-C end the copy of a large file.
type interruptible struct {
	io.Reader

	done <-chan struct{}
}

func (r interruptible) Read(p []byte) (int, error) {
	select {
	case <-r.done:
		return 0, errInterrupted
	default:
		return r.Reader.Read(p)
	}
}

func resolve(name string) (string, error) {
	name, err := filepath.Abs(name)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(name)
}

func within(dir, name string) bool {
	rel, err := filepath.Rel(dir, name)
	return err == nil && filepath.IsLocal(rel)
}

// lockServers takes the locks of the embedded servers. One that starts meanwhile
// stands by until they are released.
func lockServers(dir string) (release func(), _ error) {
	var held []*flock.Flock
	release = func() {
		for _, lock := range held {
			_ = lock.Close()
		}
	}
	names, err := fs.Glob(os.DirFS(dir), "*/*lock")
	if err != nil {
		return release, err
	}
	for _, name := range names {
		lock := flock.New(filepath.Join(dir, name))
		if ours, err := lock.TryLock(); err != nil {
			return release, err
		} else if !ours {
			return release, fmt.Errorf("the deployment in %s is running, and a copy of its live %s folder would not be whole: "+
				"stop it, or at least its collector and nats roles, and try again", dir, path.Dir(name))
		}
		held = append(held, lock)
	}
	return release, nil
}

func pack(ctx context.Context, out io.Writer, dir string, m Manifest) error {
	manifest, err := json.Marshal(m)
	if err != nil {
		return err
	}
	zipped := gzip.NewWriter(out)
	w := tar.NewWriter(zipped)
	if err := w.WriteHeader(&tar.Header{Name: manifestName, Mode: 0o600, Size: int64(len(manifest)), ModTime: m.Created}); err != nil {
		return err
	}
	if _, err := w.Write(manifest); err != nil {
		return err
	}
	if err := addTree(ctx, w, dir, ""); err != nil {
		return err
	}
	return errors.Join(w.Close(), zipped.Close())
}

// addTree adds what dir holds under the name prefix.
func addTree(ctx context.Context, w *tar.Writer, dir, prefix string) error {
	return fs.WalkDir(os.DirFS(dir), ".", func(rel string, d fs.DirEntry, err error) error {
		if rel == "lost+found" && d.IsDir() {
			return fs.SkipDir
		}
		source, name := filepath.Join(dir, rel), path.Join(prefix, rel)
		switch {
		case err != nil:
			return fmt.Errorf("in %s: %w", dir, err)
		case rel == ".":
			return nil
		case d.Type()&fs.ModeSymlink != 0:
			return addLink(ctx, w, dir, source, name)
		}
		// The dns and web roles may be running, and write through temporary files.
		if err := add(ctx, w, source, name); !errors.Is(err, fs.ErrNotExist) || !strings.HasPrefix(d.Name(), ".") {
			return err
		}
		return nil
	})
}

// addLink keeps a link within the tree as a relative one. For a link out of it,
// such as to a certificate or another disk, it saves what the link leads to.
func addLink(ctx context.Context, w *tar.Writer, dir, source, name string) error {
	target, err := filepath.EvalSymlinks(source)
	switch {
	case errors.Is(err, fs.ErrNotExist) && strings.HasPrefix(name, config.ClickHouseDir+"/"):
		return nil // left behind by a dropped table
	case err != nil:
		return fmt.Errorf("following the link %s: %w", source, err)
	case within(dir, target):
		rel, err := filepath.Rel(filepath.Dir(source), target)
		if err != nil {
			return err
		}
		return w.WriteHeader(&tar.Header{Typeflag: tar.TypeSymlink, Name: name, Linkname: filepath.ToSlash(rel), Mode: 0o777})
	case within(target, dir):
		return fmt.Errorf("the link %s leads to a folder that holds it", source)
	}
	if err := add(ctx, w, target, name); err != nil {
		return err
	}
	if info, err := os.Stat(target); err != nil || !info.IsDir() {
		return err
	}
	return addTree(ctx, w, target, name)
}

func add(ctx context.Context, w *tar.Writer, source, name string) error {
	info, err := os.Stat(source)
	if err != nil {
		return err
	}
	h := &tar.Header{Name: name, Mode: int64(info.Mode().Perm()), ModTime: info.ModTime()}
	if info.IsDir() {
		h.Typeflag = tar.TypeDir
		return w.WriteHeader(h)
	}
	if !info.Mode().IsRegular() {
		return nil // a socket or a pipe holds no data
	}
	f, err := os.Open(source)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	// The name may lead to another file by now.
	if info, err = f.Stat(); err != nil {
		return err
	}
	h.Size = info.Size()
	if err := w.WriteHeader(h); err != nil {
		return err
	}
	_, err = io.Copy(w, interruptible{f, ctx.Done()})
	return err
}
