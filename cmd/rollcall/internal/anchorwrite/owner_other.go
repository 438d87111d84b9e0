//go:build !unix

package anchorwrite

import "io/fs"

// keepOwner has nothing to do where a new file takes its folder's rights.
func keepOwner(string, fs.FileInfo) error { return nil }
