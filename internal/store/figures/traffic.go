package figures

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/rollcall-dns/rollcall/internal/measure/rollover"
	"github.com/rollcall-dns/rollcall/internal/measure/sentinel"
)

// The figures here come from captures of other servers' traffic. They count
// sources, which are addresses and never users.

// Standing is what a source's key tag signals of one day say about a rollover. It is
// a [rollover.Standing.Class], or [SignalsNone].
type Standing string

// The standings.
const (
	SignalsReady   Standing = "ready"
	SignalsOldOnly Standing = "old-only"
	SignalsMixed   Standing = "mixed"
	SignalsOther   Standing = "other"
	SignalsNone    Standing = "none"
)

// StandingOf judges the lists of key tags that came from a source.
func StandingOf(lists [][]uint16, by rollover.Anchors) Standing {
	var all rollover.Standing
	for _, list := range lists {
		all |= by.Judge(list)
	}
	return cmp.Or(Standing(all.Class()), SignalsNone)
}

// Heard counts distinct sources, and the queries or signals that they sent.
type Heard struct {
	Sources uint64 `json:"sources"`
	Count   uint64 `json:"count"`
}

// Add takes in sources that it does not count yet.
func (h Heard) Add(more Heard) Heard { return Heard{h.Sources + more.Sources, h.Count + more.Count} }

// TagSet is one list of key tags, and who sent it.
type TagSet struct {
	Tags []uint16 `json:"tags"`
	Heard
}

// TrafficFilter selects the UTC days that touch a period.
type TrafficFilter struct {
	Period
	// Plan tells the root's keys apart.
	Plan rollover.Plan
	// ASN selects one network, in a read by network.
	ASN uint32
}

// TrafficDay is one UTC day of every capture. A source counts once in each figure.
type TrafficDay struct {
	Day     time.Time `json:"day"`
	Queries Heard     `json:"queries"`
	WithOPT Heard     `json:"with_opt"`
	WithDO  Heard     `json:"with_do"`
	// DNSKEY counts the queries for the root's keys.
	DNSKEY Heard `json:"root_dnskey"`
	// Signals counts the root's key tag signals, and Stray those for another zone or without DO.
	Signals Heard `json:"signals"`
	Stray   Heard `json:"stray_signals"`
	// Standings divides Signals by whether they have NewKey, the latest key published by then.
	NewKey    uint16             `json:"new_key"`
	Standings map[Standing]Heard `json:"standings"`
	KeyTags   map[uint16]Heard   `json:"key_tags"`
	// Sets has the commonest lists, and OtherSets counts the signals with any other.
	Sets      []TagSet `json:"sets"`
	OtherSets uint64   `json:"other_sets"`
	// DAU, DHU and N3U are by the codes of RFC 6975.
	DAU map[uint16]Heard `json:"dau"`
	DHU map[uint16]Heard `json:"dhu"`
	N3U map[uint16]Heard `json:"n3u"`
}

// Network is an AS, or else the /24 or /48 of sources in no known AS.
type Network struct {
	ASN    uint32       `json:"asn"`
	Prefix netip.Prefix `json:"prefix,omitzero"`
}

// TrafficNetwork is one network's share of a [TrafficDay].
type TrafficNetwork struct {
	Network
	TrafficDay
}

// VantageHour is what one vantage point saw in an hour.
type VantageHour struct {
	Vantage string    `json:"vantage"`
	Start   time.Time `json:"start"`
	Queries uint64    `json:"queries"`
	DNSKEY  uint64    `json:"root_dnskey"`
	// Lost counts queries that are in no figure, and Unreadable what could not be parsed.
	Lost       uint64 `json:"lost"`
	Unreadable uint64 `json:"unreadable"`
	// CutOff counts the files that begin in this hour, and were not imported to their end.
	CutOff uint64 `json:"cut_off"`
	// NotBySource is true while the counts by source lack most of the hour, because
	// they have yet to be rebuilt or have expired.
	NotBySource bool `json:"not_by_source"`
}

// KeyQueryFilter selects the senders of root DNSKEY queries.
type KeyQueryFilter struct {
	// Period is what the series cover. It is rounded outwards to the hour, like Busiest.
	Period Period
	// BySource asks for whole addresses, which are for the operator's eyes, and not networks.
	BySource bool
	// The Most senders are chosen by their queries within Busiest, and have sent Least or more then.
	Busiest Period
	Most    int
	Least   uint64
	// Vantages, if set, are the only ones whose queries count in that choice.
	Vantages []string
}

// KeyQueries is one sender's queries for the root's keys.
type KeyQueries struct {
	Network
	// Address is zero for a network.
	Address netip.Addr
	// Hours counts by vantage point, and then by the Unix time at which the hour starts.
	Hours map[string]map[int64]uint64
}

// SignalJoin matches the sources of key tag signals with the egress addresses that
// visits came through on the same UTC day.
type SignalJoin struct {
	// Days lists those that it covers.
	Days []time.Time `json:"days"`
	// Sources and Egress count the addresses on each side, and Matched those on both on one day.
	Sources uint64 `json:"sources"`
	Egress  uint64 `json:"egress_addresses"`
	Matched uint64 `json:"matched_addresses"`
	// Cells divides all the tested visits of those days.
	Cells []JoinCell `json:"cells"`
	// Places divides them further, so that they can be weighted by users.
	Places []JoinPlace `json:"-"`
}

// JoinPlace is one network's part of a [JoinCell].
type JoinPlace struct {
	ASN     uint32
	Country string
	JoinCell
}

// JoinCell is the visits with one verdict whose resolvers signalled alike.
type JoinCell struct {
	Verdict sentinel.Verdict `json:"verdict"`
	// Signalled judges the lists of all a visit's addresses together.
	Signalled Standing `json:"signalled"`
	// Partial is true if some of those addresses signalled, and others did not.
	Partial bool    `json:"partial"`
	Visits  uint64  `json:"visits"`
	Votes   float64 `json:"votes"`
}
