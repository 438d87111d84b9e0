//go:build !unix

package anchorload

import "io/fs"

func ownedByUs(fs.FileInfo) bool { return false }
