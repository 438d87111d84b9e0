package platform

import (
	"sync/atomic"
	"time"
)

// Clock is a virtual clock, which moves only when it is set. It is safe for
// concurrent use.
type Clock struct{ nanos atomic.Int64 }

// Now returns the time last set.
func (c *Clock) Now() time.Time { return time.Unix(0, c.nanos.Load()).UTC() }

// Set moves the clock.
func (c *Clock) Set(t time.Time) { c.nanos.Store(t.UnixNano()) }
