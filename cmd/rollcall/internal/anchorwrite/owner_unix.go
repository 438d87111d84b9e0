//go:build unix

package anchorwrite

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner matters when root replaces a file that the resolver's user must write.
func keepOwner(path string, old fs.FileInfo) error {
	stat, ok := old.Sys().(*syscall.Stat_t)
	if !ok {
		return nil
	}
	return os.Lchown(path, int(stat.Uid), int(stat.Gid))
}
