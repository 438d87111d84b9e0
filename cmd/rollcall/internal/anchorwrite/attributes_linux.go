package anchorwrite

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

// maxAttribute is Linux's limit for a value, and for the list of names.
const maxAttribute = 64 << 10

// keepAttributes copies the extended attributes, such as an ACL or an SELinux label,
// without which the resolver might not be able to read the file.
func keepAttributes(path, old string) error {
	names := make([]byte, maxAttribute)
	n, err := unix.Listxattr(old, names)
	if errors.Is(err, unix.ENOTSUP) {
		return nil
	} else if err != nil {
		return fmt.Errorf("listing the attributes of %s: %w", old, err)
	}
	for name := range strings.SplitSeq(string(names[:n]), "\x00") {
		if name == "" || name == "security.ima" || name == "security.evm" { // these two vouch for the old content
			continue
		}
		value, err := attribute(old, name)
		// A label that is right already needs no right to set it.
		if has, missing := attribute(path, name); err == nil && (missing != nil || !bytes.Equal(has, value)) {
			err = unix.Setxattr(path, name, value, 0)
		}
		if err != nil {
			return fmt.Errorf("keeping the attribute %s of %s: %w", name, old, err)
		}
	}
	return nil
}

func attribute(path, name string) ([]byte, error) {
	value := make([]byte, maxAttribute)
	n, err := unix.Getxattr(path, name, value)
	return value[:max(n, 0)], err
}
