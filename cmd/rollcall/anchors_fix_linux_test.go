package main

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestFixKeepsExtendedAttributes(t *testing.T) {
	path := savedAnchors(t, realKeys(". DS «old»\n"))
	if err := unix.Setxattr(path, "user.owner", []byte("noc"), 0); err != nil {
		t.Skipf("this file system has no extended attributes: %v", err)
	}
	r := run(t.Context(), "anchors", "--fix", "--yes", "--at", auditDay, path)
	for _, file := range []string{path, path + ".~1~"} {
		value := make([]byte, 3)
		if _, err := unix.Getxattr(file, "user.owner", value); err != nil || string(value) != "noc" {
			t.Errorf("%s has %q, %v after %+v", file, value, err, r)
		}
	}
}
