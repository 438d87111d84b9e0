//go:build unix

package owner

import (
	"io/fs"
	"syscall"
)

func ownerOf(info fs.FileInfo) (owner User, known bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return 0, false
	}
	return User(stat.Uid), true
}
