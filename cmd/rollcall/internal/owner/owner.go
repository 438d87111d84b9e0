// Package owner keeps a command that is run as the wrong user, as after a stray
// sudo, from spoiling a deployment's folder.
package owner

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
)

// User is the id that a process runs as.
type User int

const root User = 0

// Current returns this process's user.
func Current() User { return User(os.Geteuid()) }

func (u User) String() string {
	if found, err := user.LookupId(strconv.Itoa(int(u))); err == nil {
		return found.Username
	}
	return strconv.Itoa(int(u))
}

// MayWrite refuses root in another user's folder. Anyone else is held back by
// the folder's mode.
func (u User) MayWrite(dir string) error {
	if owner, known := ownerAt(dir); known && u == root && owner != root {
		return fmt.Errorf("%s belongs to the user %s, who could not use the files that root would write there: run this command as that user", dir, owner)
	}
	return nil
}

// Owns refuses a tree that holds another user's files. The embedded servers
// would start on it, and then store nothing.
func (u User) Owns(dir string) error {
	const sharedWrite = 0o022
	if u == root {
		return nil
	}
	return fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		var info fs.FileInfo
		if err == nil && d.Name() == "lost+found" && d.IsDir() {
			return fs.SkipDir
		} else if err == nil {
			info, err = d.Info()
		}
		if err != nil {
			return nil //nolint:nilerr // a running server's files come and go
		}
		if owner, known := ownerOf(info); known && owner != u && info.Mode()&sharedWrite == 0 {
			return fmt.Errorf("%s belongs to the user %s, and this is %s: give it back with 'chown -R %s %s'", filepath.Join(dir, name), owner, u, u, dir)
		}
		return nil
	})
}

// Explain adds to a refusal by the file system whose file or folder was in the way.
func (u User) Explain(err error) error {
	var refused *fs.PathError
	if !errors.Is(err, fs.ErrPermission) || !errors.As(err, &refused) {
		return err
	}
	for path := refused.Path; ; path = filepath.Dir(path) {
		owner, known := ownerAt(path)
		if known && owner != u {
			return fmt.Errorf("%w\n%s belongs to the user %s, and this is %s", err, path, owner, u)
		} else if known || path == filepath.Dir(path) {
			return err
		}
	}
}

func ownerAt(path string) (owner User, known bool) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, false
	}
	return ownerOf(info)
}
