// Package demofolder keeps the demo's simulated data out of any other folder.
package demofolder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/gofrs/flock"

	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
	"github.com/rollcall-dns/rollcall/internal/platform/config"
)

const (
	// marker is all of a demo folder's [config.DemoFile].
	marker = "# This folder holds simulated data. Each 'rollcall demo' empties lab/.\nversion: 1\n"
	// dataDir is the only part of the folder that is ever removed.
	dataDir = "lab"
)

// Open returns an empty folder inside dir for the lab's data, or "" to have
// the lab use a temporary one. Call release when the lab has stopped.
func Open(dir string) (data string, release func(), err error) {
	if dir == "" {
		return "", func() {}, nil
	}
	folder := config.Folder(dir)
	if err := claim(folder); err != nil {
		return "", nil, err
	}
	lock := flock.New(folder.Path("demo.lock"))
	if locked, err := lock.TryLock(); err != nil {
		return "", nil, err
	} else if !locked {
		return "", nil, fmt.Errorf("another demo is running in %s: stop it, or choose another --dir", dir)
	}
	release = func() { _ = lock.Unlock() }
	// A demo that was killed has left its data.
	data = folder.Path(dataDir)
	if err := errors.Join(os.RemoveAll(data), os.Mkdir(data, 0o700)); err != nil {
		release()
		return "", nil, err
	}
	return data, release, nil
}

// claim accepts a folder that is new, empty or an earlier demo's.
func claim(folder config.Folder) error {
	if err := os.MkdirAll(string(folder), 0o700); err != nil {
		return fmt.Errorf("making the demo's folder: %w", err)
	}
	entries, err := os.ReadDir(string(folder))
	if err != nil {
		return err
	}
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return e.Name() == "lost+found" })
	if len(entries) == 0 {
		return atomicfile.Create(folder.Path(config.DemoFile), []byte(marker), 0o644)
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == config.SettingsFile }) {
		return fmt.Errorf("%s is a deployment's folder, and simulated data must not mix with real: choose another --dir", folder)
	}
	switch mark, err := os.ReadFile(folder.Path(config.DemoFile)); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s is not empty and is not a demo's, so nothing was changed: choose a new folder", folder)
	case err != nil:
		return err
	case string(mark) != marker:
		return fmt.Errorf("%s was edited or is from a newer release, so nothing was changed: choose a new folder", folder.Path(config.DemoFile))
	}
	return nil
}
