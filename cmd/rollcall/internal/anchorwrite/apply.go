package anchorwrite

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/rollcall-dns/rollcall/cmd/internal/anchorload"
	"github.com/rollcall-dns/rollcall/internal/platform/atomicfile"
)

// Result is what was done.
type Result struct {
	Changes []Change
	// Checkers are the resolvers' own programs that accepted the result.
	Checkers []string
}

// Apply makes the changes, keeping a copy, the mode and the owner of each file.
// If anything fails, or a resolver's checker objects, every file is left as it was.
func (p Plan) Apply(ctx context.Context) (r Result, err error) {
	if err := p.findUsers(); err != nil { // one may have started while the user read the plan
		return r, err
	}
	defer func() {
		if err != nil {
			err, r = errors.Join(err, undo(r.Changes)), Result{}
		}
	}()
	for _, c := range p.Changes {
		if c.Backup, err = p.keepCopy(c); err != nil {
			return r, err
		}
		r.Changes = append(r.Changes, c)
		if err := c.write(); err != nil {
			return r, err
		}
	}
	for _, user := range p.users {
		checker, complaint := user.Check(ctx)
		if complaint != nil {
			return r, fmt.Errorf("the change was undone: %s", complaint)
		}
		if checker != "" && !slices.Contains(r.Checkers, checker) {
			r.Checkers = append(r.Checkers, checker)
		}
	}
	return r, nil
}

// keepCopy never replaces an earlier copy. The name ends in a tilde, which dnsmasq
// passes over, and is hidden where an include's wildcard would take it in.
func (p Plan) keepCopy(c Change) (string, error) {
	now, err := readIfThere(c.Path)
	if err == nil && !bytes.Equal(now, c.before) {
		err = fmt.Errorf("%s has changed since it was read", c.Path)
	}
	if err != nil || now == nil {
		return "", err
	}
	info, err := os.Stat(c.Path)
	if err != nil {
		return "", err
	}
	stem := c.Path
	if p.wouldLoad(stem+".~1~", now) {
		stem = filepath.Join(filepath.Dir(stem), "."+filepath.Base(stem))
	}
	for n := 1; ; n++ {
		backup := fmt.Sprintf("%s.~%d~", stem, n)
		switch err := atomicfile.Create(backup, now, info.Mode().Perm()); {
		case errors.Is(err, fs.ErrExist):
			continue
		case err != nil:
			return "", err
		}
		// If the owner cannot be kept, this finds out while the file is still whole.
		if err := errors.Join(keepOwner(backup, info), keepAttributes(backup, c.Path)); err != nil {
			return "", errors.Join(err, os.Remove(backup))
		}
		return backup, nil
	}
}

func (p Plan) wouldLoad(path string, data []byte) bool {
	return slices.ContainsFunc(p.users, func(user anchorload.Loaded) bool {
		user.Host.Edits = map[string][]byte{path: data}
		loaded, _ := anchorload.Load(user.Start, p.at) // it lists what it read, even so
		return slices.Contains(loaded.Files, path)
	})
}

func (c Change) write() error {
	if c.after == nil {
		return os.Remove(c.Path)
	}
	if c.Backup == "" {
		// The resolver's user must be able to enter it, whatever the umask.
		if dir := filepath.Dir(c.Path); os.Mkdir(dir, 0o755) == nil {
			if err := os.Chmod(dir, 0o755); err != nil {
				return err
			}
		}
		return atomicfile.Create(c.Path, c.after, 0o644)
	}
	info, err := os.Stat(c.Backup)
	if err != nil {
		return err
	}
	if err := atomicfile.Write(c.Path, c.after, info.Mode().Perm()); err != nil {
		return err
	}
	return errors.Join(keepOwner(c.Path, info), keepAttributes(c.Path, c.Backup))
}

// undo puts each copy back, which needs no room on the disk.
func undo(changes []Change) (err error) {
	for _, c := range slices.Backward(changes) {
		now, _ := readIfThere(c.Path) // then it is put back
		switch {
		case c.Backup == "" && bytes.Equal(now, c.after):
			err = errors.Join(err, os.Remove(c.Path))
		case c.Backup == "":
		case now != nil && bytes.Equal(now, c.before):
			err = errors.Join(err, os.Remove(c.Backup))
		default:
			if failed := os.Rename(c.Backup, c.Path); failed != nil {
				err = errors.Join(err, fmt.Errorf("%s could not be put back, and its old content is in %s: %w", c.Path, c.Backup, failed))
			}
		}
	}
	return err
}
