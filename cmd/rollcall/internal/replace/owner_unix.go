//go:build unix

package replace

import (
	"fmt"
	"os"
	"syscall"
)

// checkOwner keeps root from leaving files that the server cannot read.
func checkOwner(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && int(stat.Uid) != os.Geteuid() {
		return fmt.Errorf("%s belongs to user %d: run this command as that user, or the server could not read the new file", path, stat.Uid)
	}
	return nil
}
