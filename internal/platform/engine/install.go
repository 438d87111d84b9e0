package engine

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"time"

	"github.com/gofrs/flock"
)

// npmGrace bounds the wait for helpers of a cancelled npm that still hold its output.
const npmGrace = 2 * time.Second

// Install returns the path of ClickHouse's library, fetching it first if need
// be. It reports on progress, which may be nil, only when there is work to do.
// It is safe to run twice at once, and to interrupt.
func Install(ctx context.Context, progress io.Writer) (libPath string, err error) {
	path, chosen, err := libraryPath()
	switch {
	case err != nil:
		return "", err
	case isFile(path):
		return path, nil
	case chosen:
		return "", fmt.Errorf("%s is %s, which is not a file: point it at a %s, or unset it", libraryVariable, path, libraryName)
	}
	r, err := releaseFor(runtime.GOOS + "/" + runtime.GOARCH)
	if err != nil {
		return "", err
	}
	if err := r.install(ctx, path, newMeter(progress)); err != nil {
		return "", fmt.Errorf("installing embedded ClickHouse: %w", err)
	}
	return path, nil
}

func (r release) install(ctx context.Context, path string, m meter) error {
	npm, err := exec.LookPath("npm")
	if err != nil {
		return errors.New("npm, which fetches it, was not found: install npm, " + waysOut)
	}
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return fmt.Errorf("%w: make that folder writable, %s", err, waysOut)
	}
	lock := flock.New(filepath.Join(dir, "install.lock"))
	defer lock.Close()
	if err := awaitLock(ctx, lock, m); err != nil || isFile(path) {
		return err
	}
	work, err := freshWorkFolder(dir)
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(work) }() // or else the next installation does

	var archive string
	err = m.step("Fetching embedded ClickHouse "+Version+" (about 180 MB, once)", nil, func() (err error) {
		archive, err = r.fetch(ctx, npm, work)
		return err
	})
	if err != nil {
		return err
	}
	if err := r.verify(archive); err != nil {
		return err
	}
	unpacked := filepath.Join(work, libraryName)
	var done share
	if err := m.step("Unpacking into "+dir, &done, func() error { return unpack(ctx, archive, unpacked, &done) }); err != nil {
		return fmt.Errorf("unpacking: %w", err)
	}
	return os.Rename(unpacked, path)
}

func awaitLock(ctx context.Context, lock *flock.Flock, m meter) error {
	if ok, err := lock.TryLock(); ok || err != nil {
		return err
	}
	return m.step("Waiting for another process that is installing embedded ClickHouse", nil, func() error {
		_, err := lock.TryLockContext(ctx, pollInterval)
		return err
	})
}

// freshWorkFolder clears away what killed installations left. The new folder has
// a new name because their npm may still be writing.
func freshWorkFolder(dir string) (string, error) {
	parent := filepath.Join(dir, "partial")
	_ = os.RemoveAll(parent) // costs only space if it fails
	if err := os.MkdirAll(parent, 0o700); err != nil {
		return "", err
	}
	return os.MkdirTemp(parent, "")
}

// fetch goes through npm so that the user's registry, proxy and credentials apply.
func (r release) fetch(ctx context.Context, npm, work string) (archive string, err error) {
	cmd := exec.CommandContext(ctx, npm, "pack", "--ignore-scripts", "--loglevel=error", r.spec())
	cmd.Dir = work
	cmd.WaitDelay = npmGrace
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	if err != nil {
		return "", fmt.Errorf("npm pack %s: %w\n%s\ntry again, %s", r.spec(), err, bytes.TrimSpace(stderr.Bytes()), waysOut)
	}
	entries, err := os.ReadDir(work)
	if err != nil {
		return "", err
	}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".tgz" {
			return filepath.Join(work, entry.Name()), nil
		}
	}
	return "", fmt.Errorf("npm pack %s wrote no archive, and said %q", r.spec(), out)
}

func (r release) verify(archive string) error {
	f, err := os.Open(archive)
	if err != nil {
		return err
	}
	defer f.Close()
	h := sha512.New()
	if _, err := io.Copy(h, f); err != nil {
		return err
	}
	if got := "sha512-" + base64.StdEncoding.EncodeToString(h.Sum(nil)); got != r.integrity {
		return fmt.Errorf("%s has the digest %s, not the pinned %s: check which registry npm uses", r.spec(), got, r.integrity)
	}
	return nil
}

// unpack copies the library, and nothing else, out of a verified archive.
func unpack(ctx context.Context, archive, to string, done *share) error {
	f, err := os.Open(archive)
	if err != nil {
		return err
	}
	defer f.Close()
	unzipped, err := gzip.NewReader(f)
	if err != nil {
		return err
	}
	for files := tar.NewReader(unzipped); ; {
		header, err := files.Next()
		if err != nil {
			return fmt.Errorf("looking for %s: %w", libraryName, err)
		}
		if header.Name == "package/"+libraryName {
			return save(ctx, to, files, header.Size, done)
		}
	}
}

func save(ctx context.Context, path string, from io.Reader, size int64, done *share) error {
	const chunk = 1 << 20
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o755)
	if err != nil {
		return err
	}
	for written := int64(0); written < size && err == nil; written += chunk {
		done.Store(100 * written / size)
		if err = ctx.Err(); err == nil {
			_, err = io.CopyN(f, from, min(chunk, size-written))
		}
	}
	return errors.Join(err, f.Sync(), f.Close())
}
