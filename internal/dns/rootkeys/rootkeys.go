// Package rootkeys holds what this release knows of the real root's key-signing
// keys. Only defaults and advice come from here; measurements never do.
package rootkeys

import (
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// The key tags of the root's KSKs.
const (
	KSK2010 = 19036
	KSK2017 = 20326
	KSK2024 = 38696
)

// Campaign returns the last of the plan's campaigns, which is that of the rollover
// under way. It has no start, so that a new deployment measures whatever its clock says.
func Campaign() visit.Campaign {
	all := Plan().Campaigns()
	c := all[len(all)-1]
	c.From = time.Time{}
	return c
}
