//go:build !unix

package anchorload

import (
	"io/fs"
	"time"
)

func ownedByUs(fs.FileInfo) bool { return false }

func changedAt(string) time.Time { return time.Time{} }
