// Package rootkeys holds what this release knows of the real root's key-signing
// keys. Only defaults and advice come from here; measurements never do.
package rootkeys

import (
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
	"github.com/rollcall-dns/rollcall/internal/measure/visit"
)

// The key tags of the root's KSKs.
const (
	KSK2010 = 19036
	KSK2017 = 20326
	KSK2024 = 38696
)

// Campaign returns the campaign for the rollover under way: KSK-2024 signs, and
// KSK-2017 is to be dropped. It is due at the announced revocation, 2027-01-11,
// plus the longest refresh of RFC 5011 section 2.3 and a day for caches.
func Campaign() visit.Campaign {
	return visit.Campaign{
		Name:     "ksk-2017-retirement",
		Question: sentinel.Question{Current: KSK2024, Watch: KSK2017, Want: sentinel.Dropped},
		Due:      time.Date(2027, 1, 27, 0, 0, 0, 0, time.UTC),
	}
}
