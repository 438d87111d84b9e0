//go:build !linux

package isolate

import (
	"context"
	"fmt"
	"runtime"
)

// Inside is never true here.
func Inside() bool { return false }

// Again always returns [ErrUnavailable] here.
func Again(context.Context) (exit int, _ error) {
	return 0, fmt.Errorf("%w: %s has no namespaces", ErrUnavailable, runtime.GOOS)
}
