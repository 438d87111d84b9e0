// Package isolate runs this program again in Linux namespaces of its own. There it has
// port 53 without root, no packet can leave, and no process outlives it.
package isolate

import "errors"

// ErrUnavailable means that this host gives no such namespaces, and that nothing was run.
var ErrUnavailable = errors.New("no private network can be made here")
