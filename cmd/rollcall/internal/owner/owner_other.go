//go:build !unix

package owner

import "io/fs"

func ownerOf(fs.FileInfo) (owner User, known bool) { return 0, false }
