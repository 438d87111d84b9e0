//go:build !unix

package replace

func checkOwner(string) error { return nil }
