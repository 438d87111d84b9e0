package figures

import (
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// Period is a half-open span of time.
type Period struct{ From, Until time.Time }

// Tally is the reported visits of some group, as they came and as they count.
type Tally struct {
	// Visits is the raw count for each verdict, untested included.
	Visits ByVerdict[uint64]
	// Votes is the same for tested visits, after the visits from one address
	// prefix in one day have been scaled to weigh one in all.
	Votes ByVerdict[float64]
	// Prefixes is about how many different prefixes cast the votes, or 0 if that
	// is not known. A prefix that returns on another day votes again but is no
	// new evidence, so an interval may assume a sample of no more than the lesser
	// of this and the sum of Votes.
	Prefixes uint64
	// Mixed and MixedVotes are the part of Visits and Votes whose resolvers disagree.
	Mixed      uint64
	MixedVotes float64
	// Farms and Forwarders come from reads of their own, and are zero without them.
	Farms      Farms
	Forwarders ForwarderSample
}

// ByVerdict holds a number for each of [sentinel.Verdicts], in that order.
type ByVerdict[T uint64 | float64] [len(sentinel.Verdicts)]T

// Cell is the visitors of one network in one country. ASN is 0 and Country
// empty where they are not known.
type Cell struct {
	ASN     uint32
	Country string
	Tally
}

// ResolverGroup is the resolvers of one network.
type ResolverGroup struct {
	ASN uint32
	// Country is empty unless all of them are in one.
	Country string
	// Prefix is set only when the group is one /24 or /48, or one address.
	Prefix netip.Prefix
	// Served counts the visits that it sent a query for.
	Served uint64
	// Alone counts by verdict the reported ones that no other group sent a query for.
	Alone ByVerdict[uint64]
	// Mixed counts those of Alone whose resolvers disagree.
	Mixed uint64
}
