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
	"path/filepath"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const (
	// stagingDir is inside the new folder, which may be the top of a volume.
	stagingDir  = ".restoring"
	maxManifest = 1 << 16
)

var errNotABackup = errors.New("it is not an archive from 'rollcall backup'")

// Restore fills a new or empty folder from an archive. A bad archive leaves it empty.
func Restore(ctx context.Context, archive io.Reader, folder config.Folder) (Manifest, error) {
	if err := os.MkdirAll(string(folder), 0o700); err != nil {
		return Manifest{}, err
	}
	entries, err := os.ReadDir(string(folder))
	if err != nil {
		return Manifest{}, err
	}
	for _, e := range entries {
		if e.Name() == stagingDir {
			return Manifest{}, fmt.Errorf("another restore into %s is under way or was killed: if it was killed, empty the folder, %s included", folder, stagingDir)
		}
		if e.Name() != "lost+found" {
			return Manifest{}, fmt.Errorf("%s is not empty (it holds %s), so nothing was changed: choose a new folder, or stop its server and move its contents aside", folder, e.Name())
		}
	}
	staging := folder.Path(stagingDir)
	// Mkdir fails for all but one of several runs at once.
	if err := os.Mkdir(staging, 0o700); err != nil {
		return Manifest{}, err
	}
	defer func() { _ = os.RemoveAll(staging) }()
	m, err := unpack(interruptible{archive, ctx.Done()}, staging)
	// Ctrl-C also ends whatever feeds a pipe, and the archive then looks cut short.
	if err != nil && ctx.Err() != nil {
		return m, errInterrupted
	} else if err != nil {
		return m, err
	}
	if _, err := config.Folder(staging).Settings(); err != nil {
		return m, fmt.Errorf("its settings cannot be used: %w", err)
	}
	return m, moveUp(staging, folder)
}

// moveUp moves the settings last, so that a folder with settings is a whole one.
func moveUp(staging string, folder config.Folder) error {
	defer func() { _ = atomicfile.SyncDir(string(folder)) }() // not every file system allows it
	entries, err := os.ReadDir(staging)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if e.Name() == config.SettingsFile {
			continue
		}
		if err := os.Rename(filepath.Join(staging, e.Name()), folder.Path(e.Name())); err != nil {
			return err
		}
	}
	return os.Rename(filepath.Join(staging, config.SettingsFile), folder.Path(config.SettingsFile))
}

func unpack(archive io.Reader, dir string) (Manifest, error) {
	unzipped, err := gzip.NewReader(archive)
	if err != nil {
		return Manifest{}, fmt.Errorf("%w: %w", errNotABackup, err)
	}
	r := tar.NewReader(damageReader{unzipped})
	m, err := readManifest(r)
	if err != nil {
		return m, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return m, err
	}
	defer func() { _ = root.Close() }()
	var links []*tar.Header
	for {
		h, err := r.Next()
		switch {
		case errors.Is(err, io.EOF):
			// The checksum comes after the last member.
			if _, err := io.Copy(io.Discard, damageReader{unzipped}); err != nil {
				return m, err
			}
			return m, link(root, links)
		case err != nil && !errors.Is(err, errDamaged):
			return m, fmt.Errorf("%w: %w", errDamaged, err)
		case err != nil:
			return m, err
		case !filepath.IsLocal(h.Name):
			return m, fmt.Errorf("its member %q leads out of the folder", h.Name)
		case h.Typeflag == tar.TypeSymlink:
			links = append(links, h)
		default:
			if err := extract(root, h, r); err != nil {
				return m, err
			}
		}
	}
}

var errDamaged = errors.New("it is damaged or cut short")

// damageReader tells a fault in the archive from one in the disk written to.
type damageReader struct{ io.Reader }

func (r damageReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("%w: %w", errDamaged, err)
	}
	return n, err
}

func readManifest(r *tar.Reader) (m Manifest, _ error) {
	h, err := r.Next()
	if errors.Is(err, errDamaged) {
		return m, err
	} else if err != nil || h.Name != manifestName {
		return m, errNotABackup
	}
	err = json.NewDecoder(io.LimitReader(r, maxManifest)).Decode(&m)
	switch {
	case m.Version > version:
		return m, fmt.Errorf("it has format %d, and this release reads up to %d: upgrade Rollcall", m.Version, version)
	case err != nil || m.Version < 1:
		return m, fmt.Errorf("%w: its manifest cannot be read", errDamaged)
	}
	return m, nil
}

func extract(root *os.Root, h *tar.Header, content io.Reader) error {
	mode := fs.FileMode(h.Mode).Perm()
	if h.Typeflag == tar.TypeDir {
		return root.Mkdir(h.Name, mode|0o700)
	}
	if h.Typeflag != tar.TypeReg {
		return fmt.Errorf("its member %q is not a file, a folder or a symbolic link", h.Name)
	}
	f, err := root.OpenFile(h.Name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, content)
	return errors.Join(err, f.Sync(), f.Close(), root.Chtimes(h.Name, h.ModTime, h.ModTime))
}

// link comes after the files, so that none is written through a link.
func link(root *os.Root, links []*tar.Header) error {
	for _, h := range links {
		if err := root.Symlink(h.Linkname, h.Name); err != nil {
			return err
		}
	}
	for _, h := range links {
		if _, err := root.Stat(h.Name); err != nil {
			return fmt.Errorf("its link %q leads out of the folder, or nowhere", h.Name)
		}
	}
	return nil
}
