package engine

import (
	"fmt"
	"os"
	"sync/atomic"
)

// childArgument, as the first argument, makes our own binary run ClickHouse. The
// data lock, the library and the arguments of "clickhouse local" follow it.
const childArgument = "--rollcall-engine-child"

// childAware keeps a binary that never calls RunChild from starting copies of
// itself without end.
var childAware atomic.Bool

// RunChild must be the first call in main, and in TestMain, of any binary that
// calls [Start]. In ClickHouse's process it never returns; elsewhere it returns
// at once.
func RunChild() {
	if len(os.Args) < 4 || os.Args[1] != childArgument {
		childAware.Store(true)
		return
	}
	if err := serve(os.Args[2], os.Args[3], os.Args[4:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		exit(1)
	}
	exit(0)
}
