package figures

import (
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Attempts is who asked for the repeats of visits in rounds, and what came of
// them. It holds whole addresses.
type Attempts struct {
	Groups []AttemptGroup
	// LeftOut counts the visits from times when the query log was not whole.
	LeftOut uint64
}

// Asker is an egress address, and its AS or 0.
type Asker struct {
	Address netip.Addr
	ASN     uint32
}

// AttemptGroup counts attempts that are alike.
type AttemptGroup struct {
	// Visit is what their visits came to.
	Visit    sentinel.Outcomes
	Test     measure.Test
	Resolved bool
	// Askers has all who asked for a telltale or not-current name that resolved,
	// since any of them may have let it through. Any other attempt is counted once
	// for each address that asked.
	Askers []Asker
	// Alone is true if only one address asked.
	Alone bool

	Attempts uint64
	// Visits counts those that were the first repeat of their visit.
	Visits uint64
	// Last is the time of the latest attempt's visit. Recent has the Unix times of
	// the latest [RecentVisits] of Visits.
	Last   time.Time
	Recent []int64
}

// RecentVisits is part of the stored format.
const RecentVisits = 32
