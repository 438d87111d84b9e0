//go:build !linux

package anchorwrite

// keepAttributes copies extended attributes only on Linux.
func keepAttributes(_, _ string) error { return nil }
